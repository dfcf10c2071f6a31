"""Choosing a back end. None is imported until it is tried."""

from __future__ import annotations

from importlib import import_module

from rfcrate.errors import InputError, suggest
from rfcrate_runtime.backends.base import Backend, BackendUnavailable, self_test
from rfcrate_runtime.bundle.format import Bundle

_CLASSES = {
    "tensorrt": ("tensorrt", "TensorRTBackend"),
    "tensorrt-graph": ("tensorrt", "TensorRTGraphBackend"),
    "openvino": ("openvino", "OpenVINOBackend"),
    "onnxruntime": ("onnxruntime", "OnnxRuntimeBackend"),
}
BACKEND_NAMES = ("tensorrt", "openvino", "onnxruntime")  # what `auto` tries, fastest first
MAX_THREADS = 256
VECTORS_TESTED_AT_LOAD = 2

__all__ = ["BACKEND_NAMES", "Backend", "BackendUnavailable", "open_backend"]


def open_backend(
    bundle: Bundle, name: str = "auto", threads: int = 1
) -> tuple[Backend, dict[str, str]]:
    """A back end that has passed the self-test, and why each faster one was passed over."""
    if name not in ("auto", *_CLASSES):
        fix = suggest(str(name), ("auto", *_CLASSES))
        raise InputError("backend", f"there is none called '{name}'", fix)
    if type(threads) is not int or not 1 <= threads <= MAX_THREADS:
        raise InputError("threads", f"is {threads!r}", f"Give a number from 1 to {MAX_THREADS}.")
    *faster, last = BACKEND_NAMES if name == "auto" else (name,)
    passed_over: dict[str, str] = {}
    for candidate in faster:
        try:
            return _open(bundle, candidate, threads), passed_over
        except BackendUnavailable as error:
            passed_over[candidate] = error.cause
    return _open(bundle, last, threads), passed_over


def _open(bundle: Bundle, name: str, threads: int) -> Backend:
    module, class_name = _CLASSES[name]
    backend: Backend = getattr(import_module(f"{__name__}.{module}"), class_name)(bundle, threads)
    try:
        self_test(backend, bundle, VECTORS_TESTED_AT_LOAD)
    except BaseException:
        backend.close()
        raise
    return backend
