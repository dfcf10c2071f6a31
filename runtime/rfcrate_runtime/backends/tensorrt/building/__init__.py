"""Building plans from bundles. It runs on the device, so it needs no torch and no onnx."""
