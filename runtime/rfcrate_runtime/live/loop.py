"""The loop behind `rfcrate run`: read, parse, tokenise, detect, report.

It holds no queue. What it has not read yet stays in the source's fixed buffer, and when that makes
it late it catches up by skipping inference on the stale windows.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rfcrate.capture import Packets
from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate_runtime.detector import Event, Reading
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.live.watchdog import Watchdog
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.sources import Source
from rfcrate_runtime.sources.base import CHUNK_BYTES

MAX_LAG_S = 1.0  # a window older than this is stale
MAX_WAIT_S = 0.1  # at a time, so that a request to stop is seen at once


class Loop:
    def __init__(
        self, source: Source, pipeline: Pipeline, pace: Pace, outputs: Sequence[Output]
    ) -> None:
        self._source, self._pipeline, self._pace, self._outputs = source, pipeline, pace, outputs
        self._watchdog = Watchdog(source, pipeline.front_end, warn)
        self._stopping, self._next_hop_s = False, 0.0

    def run(self) -> None:
        """Until the source ends or `stop` is called. The event in progress is reported too."""
        reconnects = self._source.reconnects
        while not self._stopping and (data := self._read()) is not None:
            if self._source.reconnects > reconnects:
                reconnects = self._source.reconnects
                self._pipeline.resume()
            self._process(self._pipeline.parse(data))
            self._tick()
        try:
            self._process(self._pipeline.parse_rest())
            self._pipeline.require_signal()
        except InputError:
            if not self._stopping:  # stopping before the first packet is no fault of the input
                raise
        ended = time.perf_counter()
        self._report(self._pipeline.finish(), ended)
        self._watchdog.check(self._pipeline.stats())

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True

    def _read(self) -> bytes | None:
        if (data := self._source.read(0.0)) != b"":
            return data
        self._pace.caught_up(self._pipeline.time_s)
        return self._gather(min(self._next_hop_s, self._pipeline.time_s + MAX_WAIT_S))

    def _gather(self, until_s: float) -> bytes | None:
        """Nothing can happen before the next hop, and packets cost far less in bulk."""
        data = more = self._source.read(MAX_WAIT_S)
        while data and more and len(data) < CHUNK_BYTES and not self._pace.is_due(until_s):
            more = self._source.read(MAX_WAIT_S)
            data += more or b""
        return data

    def _process(self, packets: Packets) -> None:
        piece_s = min(self._pace.piece_s, self._pipeline.front_end.hop_duration_s)
        for piece in pieces(packets, piece_s):
            if (lag_s := self._wait_until(float(piece.time_s[-1]))) is None:
                return
            arrived = time.perf_counter() - lag_s
            hops = self._pipeline.tokenise(piece)
            self._report(self._pipeline.detect(hops, stale=lag_s > MAX_LAG_S), arrived)
            if len(hops):
                self._next_hop_s = hops.end_s[-1] + self._pipeline.front_end.hop_duration_s
                for output in self._outputs:
                    output.hops(hops)

    def _wait_until(self, time_s: float) -> float | None:
        """How late that stream time is once it is due, or None if the loop stops before."""
        while (lag_s := self._pace.lag_s(time_s)) < 0:
            if self._stopping:
                return None
            self._tick()
            time.sleep(min(-lag_s, MAX_WAIT_S))
        return lag_s

    def _report(self, events: Iterable[Event | Reading], arrived: float) -> None:
        for event in events:
            timed = replace(event, latency_ms=1e3 * (time.perf_counter() - arrived))
            for output in self._outputs:
                output.event(timed)

    def _tick(self) -> None:
        stats = self._pipeline.stats()
        self._watchdog.check(stats)
        for output in self._outputs:
            output.tick(stats)


def pieces(packets: Packets, piece_s: float) -> Iterator[Packets]:
    """The same packets, cut wherever their time passes a multiple of `piece_s`."""
    if len(packets):
        cuts = (np.flatnonzero(np.diff(packets.time_s // piece_s)) + 1).tolist()
        for start, end in zip([0, *cuts], [*cuts, len(packets)], strict=True):
            yield packets[start:end]
