"""The GPU back end: a TensorRT engine, fed through pycuda. It has never run on a real GPU."""

from rfcrate_runtime.backends.tensorrt.backend import TensorRTBackend, TensorRTGraphBackend
from rfcrate_runtime.backends.tensorrt.library import TENSORRT, load_library

__all__ = ["TensorRTBackend", "TensorRTGraphBackend", "library_version"]


def library_version() -> str:
    return load_library(TENSORRT).version
