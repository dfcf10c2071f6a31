"""Building TensorRT plans from bundles. It runs on the device, so it needs no torch and no onnx."""

from rfcrate_export.targets.tensorrt.plan import add_plan

__all__ = ["add_plan"]
