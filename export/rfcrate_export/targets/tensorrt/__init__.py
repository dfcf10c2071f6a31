"""The graph that TensorRT gets, the rules that it must keep, and adding its plan to a bundle."""

from rfcrate_runtime.backends.tensorrt.building.plan import add_plan

__all__ = ["add_plan"]
