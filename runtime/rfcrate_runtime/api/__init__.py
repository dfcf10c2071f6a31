"""What programs call: Model and Stream, and the rfc_* functions, whose header is c_style.py."""

from rfcrate_runtime.api.c_style import (
    Params,
    rfc_default_params,
    rfc_infer,
    rfc_last_error,
    rfc_model_free,
    rfc_model_info,
    rfc_model_load,
    rfc_status_string,
    rfc_stream_close,
    rfc_stream_finish,
    rfc_stream_open,
    rfc_stream_poll,
    rfc_stream_push,
    rfc_stream_push_bytes,
    rfc_stream_reset,
    rfc_stream_set_sensitivity,
    rfc_stream_stats,
)
from rfcrate_runtime.api.handles import Status
from rfcrate_runtime.api.model import Model, ModelInfo
from rfcrate_runtime.api.stream import Stream
from rfcrate_runtime.detector import Event, Reading
from rfcrate_runtime.pipeline import StreamStats

__all__ = [
    "Event",
    "Model",
    "ModelInfo",
    "Params",
    "Reading",
    "Status",
    "Stream",
    "StreamStats",
    "rfc_default_params",
    "rfc_infer",
    "rfc_last_error",
    "rfc_model_free",
    "rfc_model_info",
    "rfc_model_load",
    "rfc_status_string",
    "rfc_stream_close",
    "rfc_stream_finish",
    "rfc_stream_open",
    "rfc_stream_poll",
    "rfc_stream_push",
    "rfc_stream_push_bytes",
    "rfc_stream_reset",
    "rfc_stream_set_sensitivity",
    "rfc_stream_stats",
]
