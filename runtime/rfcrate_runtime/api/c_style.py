"""The C-style API.

    status, model = rfc_model_load("wave.rfc", rfc_default_params())
    if status != Status.OK:
        sys.exit(rfc_last_error())
    status, stream = rfc_stream_open(model, rfc_default_params())
    while data := radio.read():
        status = rfc_stream_push_bytes(stream, data)
        while event := rfc_stream_poll(stream)[1]:
            print(event.label, event.start_s, event.end_s)
    rfc_stream_close(stream)
    rfc_model_free(model)

Threads: any number may share a model, whose inferences take turns; load one model per thread to
run them side by side. A stream is used by one thread at a time.

Errors: no function raises. Each returns a Status, alone or as (status, value), and the value is
None unless the status is OK. Each decorator below says which of the two a function returns.

Memory: buffers belong to the caller, and none is kept after a call returns.
"""

from __future__ import annotations

import os
from dataclasses import dataclass

from rfcrate.array_types import Array, Complexes, Floats
from rfcrate.errors import InputError
from rfcrate_runtime.api.handles import (
    DESCRIPTIONS,
    BadHandle,
    Handle,
    HandleTable,
    Status,
    last_error,
    returns_status,
    returns_status_and_value,
)
from rfcrate_runtime.api.model import Model, ModelInfo
from rfcrate_runtime.api.stream import MAX_QUEUED_EVENTS, Stream
from rfcrate_runtime.detector import Event, Reading
from rfcrate_runtime.pipeline import StreamStats

_models: HandleTable[Model] = HandleTable("model", "rfc_model_load")
_streams: HandleTable[tuple[Model, Stream]] = HandleTable("stream", "rfc_stream_open")


@dataclass(slots=True)
class Params:
    # for rfc_model_load
    backend: str = "auto"  # or one by name, such as "onnxruntime", which never falls back
    threads: int = 1  # within one inference
    # for rfc_stream_open
    mac: str | None = None  # the transmitter to keep; by default the most frequent
    rate_hz: float | None = None  # packets per second, in place of the radio's clock
    link: str | None = None  # the pair of UWB nodes to keep, such as "0-3"
    max_queued_events: int = MAX_QUEUED_EVENTS  # past this the oldest is dropped and counted
    sensitivity: float | None = None  # from 0, the strictest, to 1; by default the bundle's
    reject_unknown: bool = True  # if False, every motion gets the network's nearest class


def rfc_default_params() -> Params:
    return Params()


# Models


@returns_status_and_value
def rfc_model_load(path: str | os.PathLike[str], params: Params | None = None) -> Handle:
    """Verifies the bundle, opens a back end and self-tests it. Pair it with rfc_model_free."""
    params = _or_default(params)
    return _models.add(Model(path, params.backend, params.threads))


@returns_status_and_value
def rfc_model_info(model: Handle | None) -> ModelInfo:
    return _models.get(model).info


@returns_status
def rfc_infer(model: Handle | None, tokens: Complexes, out: Floats) -> None:
    """tokens: complex64 [batch, *token_shape], all finite. out: float32 [batch, outputs]."""
    loaded = _models.get(model)
    if out is None:
        raise InputError("out", "is None", "Give a float32 array [batch, outputs].")
    loaded.infer(tokens, out)


@returns_status
def rfc_model_free(model: Handle | None) -> None:
    """Its streams take no more input, but can still be polled, and must still be closed."""
    _models.remove(model).close()


# Streams


@returns_status_and_value
def rfc_stream_open(model: Handle | None, params: Params | None = None) -> Handle:
    """Pair it with rfc_stream_close."""
    loaded = _models.get(model)
    params = _or_default(params)
    stream = loaded.stream(
        mac=params.mac,
        rate_hz=params.rate_hz,
        link=params.link,
        max_queued_events=params.max_queued_events,
        sensitivity=params.sensitivity,
        reject_unknown=params.reject_unknown,
    )
    return _streams.add((loaded, stream))


@returns_status
def rfc_stream_push(stream: Handle | None, csi: Array, time_s: Array) -> None:
    """csi: [packets, *csi_shape]. time_s: [packets]. A packet with NaN is left out and counted."""
    _stream_with_model(stream).push(csi, time_s)


@returns_status
def rfc_stream_push_bytes(stream: Handle | None, data: bytes | bytearray | memoryview) -> None:
    """What the radio sent, in pieces of any size. The format is recognised from the content."""
    _stream_with_model(stream).push_bytes(data)


@returns_status
def rfc_stream_finish(stream: Handle | None) -> None:
    """Ends the input, and queues the event that was still in progress."""
    _stream_with_model(stream).finish()


@returns_status_and_value
def rfc_stream_poll(stream: Handle | None) -> Event | Reading | None:
    """The oldest queued event, or None. It never waits."""
    return _stream(stream).poll()


@returns_status_and_value
def rfc_stream_stats(stream: Handle | None) -> StreamStats:
    return _stream(stream).stats()


@returns_status
def rfc_stream_set_sensitivity(stream: Handle | None, sensitivity: float) -> None:
    """From 0 to 1. It holds from the next motion on, and through a reset."""
    _stream(stream).sensitivity = sensitivity


@returns_status
def rfc_stream_reset(stream: Handle | None) -> None:
    """Forgets the history, the queued events and the counts."""
    _stream(stream).reset()


@returns_status
def rfc_stream_close(stream: Handle | None) -> None:
    _streams.remove(stream)


# Errors


def rfc_status_string(status: Status | int) -> str:
    if isinstance(status, int) and status in DESCRIPTIONS:
        return DESCRIPTIONS[status]
    return "not a status"


def rfc_last_error() -> str:
    """The subject, cause and fix of this thread's latest failure. Success does not clear it."""
    return last_error.message


def _or_default(params: object) -> Params:
    if params is not None and not isinstance(params, Params):
        raise InputError("params", "is not a Params", "Start from rfc_default_params().")
    return params or Params()


def _stream(handle: Handle | None) -> Stream:
    _, stream = _streams.get(handle)
    return stream


def _stream_with_model(handle: Handle | None) -> Stream:
    model, stream = _streams.get(handle)
    if model.closed:
        raise BadHandle("stream", "its model has been freed", "Free a model after its streams.")
    return stream
