"""What each back end needs. This imports nothing: a device builds plans without torch or onnx."""
