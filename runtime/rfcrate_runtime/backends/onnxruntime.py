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
    options.intra_op_num_threads = threads
    options.inter_op_num_threads = 1
    options.log_severity_level = 4  # log only fatal errors, since the others arrive as exceptions
    # It would otherwise guess the format, and only ONNX has been checked to name no file.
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
        # The library keeps a second copy of the weights to fall back with, and that is turned off.
        self._session._model_bytes = None

    def run(self, tokens: Floats, out: Floats, extras: Extras = NO_EXTRAS) -> None:
        scores, *results = self._session.run([OUTPUT, *extras], {INPUT: tokens})
        out[...] = scores
        for buffer, result in zip(extras.values(), results, strict=True):
            buffer[...] = result

    def close(self) -> None:
        self._session = None
