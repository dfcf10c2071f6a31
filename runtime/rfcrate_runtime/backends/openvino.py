"""OpenVINO on the CPU: usually the faster of the two stock engines on x86."""

from __future__ import annotations

import io
import sys
import threading
from importlib import import_module
from typing import Any

from rfcrate.array_types import Floats
from rfcrate.errors import install_extra
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import (
    INPUT,
    NO_EXTRAS,
    OUTPUT,
    Backend,
    Extras,
    extra_widths,
    require_shapes,
)
from rfcrate_runtime.bundle.format import Bundle

_CONVERTER = "openvino.tools.ovc"
_import_lock = threading.Lock()


def import_openvino() -> Any:
    """The openvino module without its model converter, whose import sends a usage event."""
    with _import_lock:
        if sys.modules.get("openvino") is not None:
            return sys.modules["openvino"]
        sys.modules[_CONVERTER] = None  # type: ignore[assignment]  # importing it now fails
        try:
            return import_module("openvino")
        except ImportError as error:
            cause = "is not installed" if error.name == "openvino" else f"cannot load ({error})"
            raise BackendUnavailable("openvino", cause, install_extra("openvino")) from None
        finally:
            del sys.modules[_CONVERTER]


def library_version() -> str:
    return str(import_openvino().__version__)


class OpenVINOBackend(Backend):
    """Compiled for one window, since fixed shapes run fastest; a batch goes through row by row."""

    name = "openvino"

    def __init__(self, bundle: Bundle, threads: int) -> None:
        openvino = import_openvino()
        graph = bundle.graph_for(self.name)
        token_count, values = bundle.manifest.front_end.token_shape
        settings = {
            "PERFORMANCE_HINT": "LATENCY",
            # By default it drops to BF16 where the CPU has it, which makes INT8 graphs no faster.
            "INFERENCE_PRECISION_HINT": "f32",
            "DYNAMIC_QUANTIZATION_GROUP_SIZE": "0",  # and quantises what the graph left in float
            "INFERENCE_NUM_THREADS": threads,
            "ENABLE_CPU_PINNING": False,  # or every model in the process shares the first core
        }
        try:
            model = _read_onnx(openvino, graph)
            require_shapes(bundle, _shape(model.input(INPUT)), _shape(model.output(OUTPUT)))
            shapes = {name: _shape(port) for port in model.outputs for name in port.get_names()}
            self.extra_widths = extra_widths(shapes)
            names = (OUTPUT, *self.extra_widths)
            # A model of only these outputs, so that it computes no other.
            results = [model.output(name).get_node() for name in names]
            model = openvino.Model(results, model.get_parameters())
            model.reshape({INPUT: [1, token_count, 2 * values]})
            compiled = openvino.Core().compile_model(model, "CPU", settings)
            request = compiled.create_infer_request()
        except _load_errors(openvino) as error:
            detail = " ".join(str(error).split())[-300:]  # its messages end with the cause
            cause = f"cannot load the graph of {bundle.source} ({detail})"
            raise BackendUnavailable(self.name, cause, "Use --backend onnxruntime.") from error
        self._request = request
        # These arrays are views of the request's own memory, so a call allocates nothing.
        self._tokens = request.get_tensor(INPUT).data
        self._results = {name: request.get_tensor(name).data for name in names}

    def run(self, tokens: Floats, out: Floats, extras: Extras = NO_EXTRAS) -> None:
        buffers = {OUTPUT: out, **extras}
        for row, window in enumerate(tokens):
            self._tokens[0] = window
            self._request.infer(share_outputs=True)
            for name, buffer in buffers.items():
                buffer[row] = self._results[name][0]

    def close(self) -> None:
        self._request = self._tokens = None
        self._results = {}


def _read_onnx(openvino: Any, graph: bytes) -> Any:
    """Core.read_model would guess the format, and only ONNX has been checked to name no file."""
    reader = openvino.frontend.FrontEndManager().load_by_framework("onnx")
    return reader.convert(reader.load(io.BytesIO(graph)))


def _load_errors(openvino: Any) -> tuple[type[Exception], ...]:
    """What a failed load may raise. The ONNX reader has its own classes, named ...Failure."""
    kinds = vars(openvino.frontend)
    return RuntimeError, *(kind for name, kind in kinds.items() if name.endswith("Failure"))


def _shape(port: Any) -> list[int | None]:
    """None stands for a dynamic axis."""
    return [axis.get_length() if axis.is_static else None for axis in port.get_partial_shape()]
