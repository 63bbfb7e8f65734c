"""`--detector FILE.onnx` and `auto`: a detection network, guided by the scene.

A survey measures the size at which the network sees objects best, and how many of them it knows (`survey.py`). The
network then runs on tiles that show whatever has changed (`tiles.py`), each time that the boxes have moved about half
their size (`guided.py`). Its boxes are fused with the foreground (`../fusion.py`).
"""
