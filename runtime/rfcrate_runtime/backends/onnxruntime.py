"""ONNX Runtime on the CPU: the back end of the plain install."""

from __future__ import annotations

import os
from typing import Any

from rfcrate.array_types import Floats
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

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read once, as the library loads

import onnxruntime

onnxruntime.disable_telemetry_events()

__all__ = ["OnnxRuntimeBackend", "library_version", "onnxruntime", "session_options"]


def library_version() -> str:
    return str(onnxruntime.__version__)


def session_options(threads: int) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.log_severity_level = 4  # faults arrive as exceptions
    options.add_session_config_entry("session.load_model_format", "ONNX")
    # Between windows the workers would otherwise spin on a core each.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return options


class OnnxRuntimeBackend(Backend):
    name = "onnxruntime"

    def __init__(self, bundle: Bundle, threads: int) -> None:
        graph = bundle.graph_for(self.name)
        try:
            self._session = onnxruntime.InferenceSession(
                graph, session_options(threads), ["CPUExecutionProvider"], enable_fallback=False
            )
            inputs = {each.name: each.shape for each in self._session.get_inputs()}
            outputs = {each.name: each.shape for each in self._session.get_outputs()}
            shapes = inputs[INPUT], outputs[OUTPUT]
        except Exception as error:  # its exceptions share no base class
            cause = f"cannot load the graph of {bundle.source} ({str(error).strip():.300})"
            fix = "Upgrade onnxruntime, or export the bundle again."
            raise BackendUnavailable(self.name, cause, fix) from error
        require_shapes(bundle, *shapes)
        self.extra_widths = extra_widths(outputs)
        self._session._model_bytes = None  # a second copy of the weights, kept only for fall-back

    def run(self, tokens: Floats, out: Floats, extras: Extras = NO_EXTRAS) -> None:
        out[...], *results = self._session.run([OUTPUT, *extras], {INPUT: tokens})
        for buffer, result in zip(extras.values(), results, strict=True):
            buffer[...] = result

    def close(self) -> None:
        self._session = None
