"""`--detector FILE.onnx` and `auto`: a detection network, guided by the foreground.

The network runs on tiles that cover whatever has changed (`tiles.py`), each time that the boxes have moved about half
their size (`guided.py`). Its boxes are fused with the foreground's afterwards (`../fusion.py`).
"""
