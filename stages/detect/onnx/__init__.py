"""`--detector FILE.onnx` and `auto`: a detection network, guided by the scene.

The network runs on tiles that show whatever has changed (`tiles.py`), each time that the boxes have moved about half
their size (`guided.py`). Its boxes and the foreground's are weighed against each other afterwards (`../fusion.py`).
"""
