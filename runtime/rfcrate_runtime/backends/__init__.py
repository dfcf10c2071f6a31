"""The table of back ends, and choosing one of them.

To add a back end, write its module or folder here and add a row to BACKENDS. The module holds a
subclass of `base.Backend` and a function `library_version()`. It is imported only when it is
tried, and this file imports no numpy, so that a verb's --help can read the table.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from rfcrate.errors import InputError, suggest
from rfcrate.io.console import warn

if TYPE_CHECKING:
    from rfcrate_runtime.backends.base import Backend
    from rfcrate_runtime.bundle.format import Bundle

MAX_THREADS = 256
VECTORS_TESTED_AT_LOAD = 2  # keeps a load quick; `rfcrate doctor` runs them all


class BackendUnavailable(InputError):
    """This back end cannot run this bundle on this machine; another one might."""


class OneCommandAway(BackendUnavailable):
    """Its fix is all that this back end lacks, so `auto` says so as it moves on."""


@dataclass(frozen=True)
class BackendSpec:
    """What is known of a back end without importing it."""

    name: str  # as --backend takes it, and as reports store it
    title: str
    module: str  # in this folder
    class_name: str
    on_gpu: bool = False
    tried_by_auto: bool = True
    only_int8: bool = False

    def library_version(self) -> str:
        """The version of the library that it runs on. An RfcrateError says why there is none."""
        try:
            module = self._import()
        except ImportError as error:
            fix = f"Run: pip install --force-reinstall {self.module}"
            raise BackendUnavailable(self.name, f"does not load ({error})", fix) from None
        return str(module.library_version())

    def takes(self, precision: str) -> bool:
        return precision == "int8" or not self.only_int8

    def open(self, bundle: Bundle, threads: int) -> Backend:
        """The bundle on this back end, once it has passed the self-test."""
        from rfcrate_runtime.backends.base import self_test

        if not self.takes(bundle.manifest.precision):
            fix = "Export with --engine int8, or use another --backend."
            raise BackendUnavailable(self.name, "runs only INT8 bundles", fix)
        backend_class = getattr(self._import(), self.class_name)
        backend: Backend = backend_class(bundle, threads)
        try:
            self_test(backend, bundle, VECTORS_TESTED_AT_LOAD)
        except BaseException:
            backend.close()
            raise
        return backend

    def _import(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


# `auto` takes the first row that works. It times nothing, so a later row may be faster on a given
# machine: `rfcrate calibrate` measures that. The last row is the one that every install has.
BACKENDS = {
    spec.name: spec
    for spec in (
        BackendSpec("tensorrt", "TensorRT", "tensorrt", "TensorRTBackend", on_gpu=True),
        BackendSpec(
            "tensorrt-graph",
            "TensorRT (CUDA graph)",
            "tensorrt",
            "TensorRTGraphBackend",
            on_gpu=True,
            tried_by_auto=False,
        ),
        BackendSpec("native", "rfcrate native", "native", "NativeBackend", only_int8=True),
        BackendSpec("openvino", "OpenVINO", "openvino", "OpenVINOBackend"),
        BackendSpec("onnxruntime", "ONNX Runtime", "onnxruntime", "OnnxRuntimeBackend"),
    )
}
AUTO_ORDER = tuple(name for name, spec in BACKENDS.items() if spec.tried_by_auto)
ONLY_BY_NAME = tuple(name for name in BACKENDS if name not in AUTO_ORDER)
GPU_BACKENDS = tuple(name for name, spec in BACKENDS.items() if spec.on_gpu)


def open_backend(
    bundle: Bundle, name: str = "auto", threads: int = 1
) -> tuple[Backend, dict[str, str]]:
    """A back end that has passed the self-test, and why `auto` passed over each one before it.

    One that is asked for by name never falls back to another.
    """
    choices = ("auto", *BACKENDS)
    if name not in choices:
        raise InputError("backend", f"there is none called '{name}'", suggest(str(name), choices))
    if type(threads) is not int or not 1 <= threads <= MAX_THREADS:
        raise InputError("threads", f"is {threads!r}", f"Give a number from 1 to {MAX_THREADS}.")
    *preferred, last_resort = AUTO_ORDER if name == "auto" else (name,)
    passed_over: dict[str, str] = {}
    for candidate in preferred:
        try:
            return BACKENDS[candidate].open(bundle, threads), passed_over
        except BackendUnavailable as error:
            passed_over[candidate] = error.cause
            if isinstance(error, OneCommandAway):
                warn(error)
    return BACKENDS[last_resort].open(bundle, threads), passed_over
