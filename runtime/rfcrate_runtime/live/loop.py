"""The loop behind `rfcrate run` and `watch`: read, parse, tokenise, detect, report.

It holds no queue. What it has not read yet stays in the source's fixed buffer, and when that makes
it late it catches up by skipping inference on the stale windows.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from rfcrate.capture import Packets
from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate_runtime.detector import Result
from rfcrate_runtime.detector.events import with_latency
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.live.watchdog import Watchdog
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.sources import Source
from rfcrate_runtime.sources.base import CHUNK_BYTES

MAX_LAG_S = 1.0  # a window older than this is stale
MAX_WAIT_S = 0.1  # no single wait is longer, so that a request to stop is seen at once


class Loop:
    def __init__(
        self, source: Source, pipeline: Pipeline, pace: Pace, outputs: Sequence[Output]
    ) -> None:
        self._source = source
        self._pipeline = pipeline
        self._pace = pace
        self._outputs = outputs
        has_verdict = pipeline.condition() is not None  # it says what the watchdog would
        self._watchdog = Watchdog(source, pipeline.front_end, warn, judges_stream=not has_verdict)
        self._stopping = False
        self._next_hop_s = 0.0  # the stream time at which the front end will complete a hop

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
        ended_s = time.perf_counter()
        self._report(self._pipeline.finish(), ended_s)
        self._watchdog.check(self._pipeline.stats())

    @property
    def was_stopped(self) -> bool:
        return self._stopping

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True

    def _read(self) -> bytes | None:
        """What is waiting already, or else what arrives by the next hop. None at the end."""
        data = self._source.read(0.0)
        if data != b"":
            return data
        self._pace.caught_up(self._pipeline.time_s)
        until_s = min(self._next_hop_s, self._pipeline.time_s + MAX_WAIT_S)
        return self._read_until(until_s)

    def _read_until(self, time_s: float) -> bytes | None:
        """Collects bytes until this stream time is due.

        No hop can be completed sooner, and waking the parser for each packet costs more than
        parsing it does.
        """
        data = self._source.read(MAX_WAIT_S)
        while data and len(data) < CHUNK_BYTES and not self._pace.is_due(time_s):
            more = self._source.read(MAX_WAIT_S)
            if not more:  # a pause, a break or the end: what follows may not continue these bytes
                break
            data += more
        return data

    def _process(self, packets: Packets) -> None:
        """Takes at most a hop's packets at a time, so that each hop is judged stale by itself."""
        hop_s = self._pipeline.front_end.hop_duration_s
        for piece in pieces(packets, min(self._pace.piece_s, hop_s)):
            lag_s = self._wait_until(float(piece.time_s[-1]))
            if lag_s is None:
                return
            arrived_s = time.perf_counter() - lag_s
            hops = self._pipeline.tokenise(piece)
            results = self._pipeline.detect(piece, hops, stale=lag_s > MAX_LAG_S)
            self._report(results, arrived_s)
            if len(hops):
                self._next_hop_s = hops.end_s[-1] + hop_s
                for output in self._outputs:
                    output.hops(hops)

    def _wait_until(self, time_s: float) -> float | None:
        """Sleeps until this stream time is due. Returns the lag, or None if stopped meanwhile."""
        while (lag_s := self._pace.lag_s(time_s)) < 0:
            if self._stopping:
                return None
            self._tick()
            time.sleep(min(-lag_s, MAX_WAIT_S))
        return lag_s

    def _report(self, results: Iterable[Result], arrived_s: float) -> None:
        for result in results:
            timed = with_latency(result, arrived_s)
            for output in self._outputs:
                output.event(timed)

    def _tick(self) -> None:
        stats = self._pipeline.stats()
        self._watchdog.check(stats)
        condition = self._pipeline.condition()
        for output in self._outputs:
            if condition:
                output.condition(condition)
            output.tick(stats)


def pieces(packets: Packets, piece_s: float) -> Iterator[Packets]:
    """The same packets, cut wherever their time passes a multiple of `piece_s`."""
    if not len(packets):
        return
    piece_numbers = packets.time_s // piece_s
    cuts = np.flatnonzero(np.diff(piece_numbers)) + 1
    for start, end in pairwise([0, *cuts.tolist(), len(packets)]):
        yield packets[start:end]
