"""Packets or bytes in, events out. Any chunking of the same input gives the same events."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from rfcrate.array_types import Array, Infer
from rfcrate.capture import CaptureOptions, Packets
from rfcrate.capture.parser import BLOCK_BYTES
from rfcrate.errors import InputError
from rfcrate.signal import FrontEnd
from rfcrate.signal.resample import MAX_TIME_S
from rfcrate_runtime.blas import one_blas_thread
from rfcrate_runtime.bundle.format import Manifest
from rfcrate_runtime.detector import Detector, Event, Judge, MotionState, Reading, Result
from rfcrate_runtime.detector.events import with_latency
from rfcrate_runtime.detector.settings import checked_switch
from rfcrate_runtime.pipeline import Pipeline, StreamStats

MAX_QUEUED_EVENTS = 1024


class Stream:
    """Made by `Model.stream`. One thread feeds and polls a stream at a time."""

    def __init__(
        self,
        manifest: Manifest,
        infer: Infer,
        source: str,
        options: CaptureOptions,
        max_queued_events: int,
        judge: Judge | None = None,
    ) -> None:
        if type(max_queued_events) is not int or max_queued_events < 1:
            raise InputError("max_queued_events", f"is {max_queued_events!r}", "Give 1 or more.")
        front_end = manifest.front_end
        self._new_detector = lambda: Detector(
            manifest.detector, manifest.task, front_end, infer, judge=judge
        )
        self._detector: Detector = self._new_detector()
        self._new_pipeline = lambda: Pipeline(front_end, [self._detector], source, options)
        self._queue: deque[Event | Reading] = deque(maxlen=max_queued_events)
        self.reset()

    @property
    def sensitivity(self) -> float:
        """From 0 to 1; a higher one lets more motions through. Any thread may set it."""
        return self._detector.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._detector.sensitivity = value

    @property
    def reject_unknown(self) -> bool:
        return self._detector.reject_unknown

    @reject_unknown.setter
    def reject_unknown(self, value: bool) -> None:
        self._detector.reject_unknown = checked_switch(value)

    def reset(self) -> None:
        """No history, no queued events and no counts. The sensitivity and its switch are kept."""
        detector = self._new_detector()
        detector.sensitivity, detector.reject_unknown = self.sensitivity, self.reject_unknown
        self._detector = detector
        self._pipeline = self._new_pipeline()
        self._queue.clear()
        self._dropped_events = 0
        self._fed_with: str | None = None  # "bytes" or "arrays"
        self._finished = False

    def push_bytes(self, data: bytes | bytearray | memoryview) -> None:
        """Any piece of what the radio sends, or of a capture file."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError("data", f"is of type {type(data).__name__}", "Give bytes.")
        began_s = time.perf_counter()
        data = bytes(data)
        self._require_input_kind("bytes")
        for start in range(0, len(data), BLOCK_BYTES):  # a block at a time, to bound the memory
            packets = self._pipeline.parse(data[start : start + BLOCK_BYTES])
            self._process(packets, began_s)

    def push(self, csi: Array, time_s: Array) -> None:
        """Decoded packets [packets, *csi_shape] and their times, which never decrease."""
        began_s = time.perf_counter()
        if not isinstance(csi, np.ndarray) or time_s is None:
            raise InputError("csi and time_s", "are not both arrays", "Give numpy arrays.")
        packets = checked_packets(self._pipeline.front_end, csi, time_s)
        self._require_input_kind("arrays")
        if len(packets) and self._pipeline.packets and packets.time_s[0] < self._pipeline.time_s:
            cause = f"goes back from {self._pipeline.time_s:g} s to {packets.time_s[0]:g} s"
            raise InputError("time_s", cause, "Unwrap the clock, or reset the stream.")
        self._process(packets, began_s)

    @one_blas_thread
    def finish(self) -> None:
        """Ends the input, and queues the event that was still in progress."""
        if self._finished:
            return
        began_s = time.perf_counter()
        self._finished = True
        if self._fed_with == "bytes":
            self._process(self._pipeline.parse_rest(), began_s)
        self._enqueue(self._pipeline.finish(), began_s)

    def poll(self) -> Event | Reading | None:
        """The oldest queued event. It never waits."""
        return self._queue.popleft() if self._queue else None

    def events(self) -> Iterator[Event | Reading]:
        """Polls until the queue is empty."""
        return iter(self.poll, None)

    def stats(self) -> StreamStats:
        return replace(self._pipeline.stats(), dropped_events=self._dropped_events)

    def _require_input_kind(self, kind: str) -> None:
        if self._finished:
            raise InputError(self._pipeline.source, "has been finished", "Reset it first.")
        if self._fed_with not in (None, kind):
            cause = f"has been fed {self._fed_with}, whose clock {kind} do not share"
            raise InputError(self._pipeline.source, cause, "Reset it, or open another stream.")
        self._fed_with = kind

    @one_blas_thread
    def _process(self, packets: Packets, began_s: float) -> None:
        hops = self._pipeline.tokenise(packets)
        self._enqueue(self._pipeline.detect(packets, hops), began_s)

    def _enqueue(self, events: Iterable[Result], began_s: float) -> None:
        for event in events:
            if len(self._queue) == self._queue.maxlen:
                self._dropped_events += 1  # appending pushes the oldest out
            timed = with_latency(event, began_s)
            assert not isinstance(timed, MotionState)  # a model's pipeline has no motion sensor
            self._queue.append(timed)


def checked_packets(front_end: FrontEnd, csi: Array, time_s: Array | None) -> Packets:
    """A caller's arrays as packets.

    A NaN in `csi` costs only its own packet, so it is allowed. A bad time would misplace the
    packets after it, so it is an error.
    """
    packets = front_end.as_packets(csi, time_s)
    if not (np.abs(packets.time_s) < MAX_TIME_S).all():
        raise InputError("time_s", f"is not finite, or is over {MAX_TIME_S:g}", "Give seconds.")
    if (np.diff(packets.time_s) < 0).any():
        raise InputError("time_s", "goes back", "Give seconds that never decrease.")
    return packets
