"""`--detector FILE.onnx` and `auto`: a detection network, guided by the scene."""
