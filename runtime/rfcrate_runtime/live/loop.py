"""The loop behind `rfcrate run` and `watch`: read, parse, tokenise, detect, report.

It holds no queue. What it has not read yet stays in the source's fixed buffer, and when that makes
it late it catches up by skipping inference on the stale windows.

With a live source, the wall clock also counts. It ends a motion when the packets stop, and an event
that has grown older than `MAX_AGE_S` goes nowhere.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from rfcrate.capture import Packets
from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.signal import Hops
from rfcrate_runtime.detector import MotionState, Result
from rfcrate_runtime.detector.events import MAX_AGE_S, with_latency, with_time
from rfcrate_runtime.live.backlog import Backlog
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.live.watchdog import Watchdog
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.sources import Source
from rfcrate_runtime.sources.base import CHUNK_BYTES

MAX_LAG_S = 1.0  # a window older than this is stale
MIN_STALL_S = 1.0  # of the wall clock with no packet. A link may hold packets back for less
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
        self._watchdog = Watchdog(source, warn, judges_stream=not has_verdict)
        self._stopping = False
        self._next_hop_s = 0.0  # the stream time at which the front end will complete a hop
        self._is_live = source.live and pace.keeps_time
        front_end = pipeline.front_end
        self._stall_s = max(MIN_STALL_S, front_end.stall_s or 2 * front_end.hop_duration_s)
        self._arrived_s = math.inf  # when the newest packet came, by the pace's clock
        self._stale_until_s = -math.inf  # the stream time of the newest stale packet
        self._backlog: Backlog | None = None  # from a stall until the stream is current again
        self._clock_restarts = 0  # before that stall

    def run(self) -> None:
        """Until the source ends or `stop` is called. The event in progress is reported too."""
        reconnects = self._source.reconnects
        while not self._stopping and (data := self._read()) is not None:
            if self._source.reconnects > reconnects:
                reconnects = self._source.reconnects
                self._pipeline.resume()
            self._take(self._pipeline.parse(data))
            self._tick()
        try:
            self._take(self._pipeline.parse_rest())
            if self._backlog and self._backlog.held:
                self._end_backlog(self._backlog, self._backlog.due_s)
            self._pipeline.require_signal()
        except InputError:
            if not self._stopping:  # stopping before the first packet is no fault of the input
                raise
        ended_s = self._arrived_s if self._is_live else math.inf
        self._report(self._pipeline.finish(), min(ended_s, self._pace.now_s()))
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
        if self._backlog:
            return self._source.read(MAX_WAIT_S)
        if self._has_stalled():
            self._stall()
            return b""
        self._pace.caught_up(self._pipeline.time_s)
        until_s = min(self._next_hop_s, self._pipeline.time_s + MAX_WAIT_S)
        return self._read_until(until_s)

    def _has_stalled(self) -> bool:
        """A replay may pause between motions. Within one, it could be an unplugged radio."""
        if not self._is_live or (self._pace.is_replay and not self._pipeline.is_in_motion):
            return False
        return self._pace.now_s() - self._arrived_s > self._stall_s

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

    def _stall(self) -> None:
        front_end = self._pipeline.front_end
        window_s = front_end.window_hops * front_end.hop_duration_s + front_end.hop_span_s
        origin_s = self._arrived_s - self._pipeline.time_s
        if not self._pace.is_replay:
            self._backlog = Backlog(origin_s, keep_s=window_s + MAX_AGE_S)
        self._clock_restarts = self._pipeline.clock_restarts
        self._report(self._pipeline.stall(), self._arrived_s)

    def _take(self, packets: Packets) -> None:
        if self._backlog is None:
            self._process(packets)
            return
        now_s = self._pace.now_s()
        is_clockless = self._pipeline.front_end.arrays is not None
        has_restarted = self._pipeline.clock_restarts > self._clock_restarts
        self._backlog.has_new_clock = is_clockless or has_restarted
        self._pipeline.late_packets += self._backlog.hold(packets, now_s)
        if self._backlog.has_caught_up(now_s):
            self._end_backlog(self._backlog, self._backlog.arrived_s)

    def _end_backlog(self, backlog: Backlog, sent_s: float) -> None:
        """`sent_s` dates the newest packet. Of the states, only the newest can still hold."""
        self._backlog = None
        origin_s = sent_s - backlog.newest_s
        self._pace.restart(backlog.newest_s)
        self._arrived_s = sent_s
        self._stale_until_s = backlog.newest_s
        states: list[Result] = []
        for packets in backlog.held:
            for piece in pieces(packets, self._pipeline.front_end.hop_duration_s):
                hops = self._tokenise(piece)
                results = self._pipeline.detect(piece, hops)
                states += [each for each in results if isinstance(each, MotionState)]
                events = [each for each in results if not isinstance(each, MotionState)]
                self._report(events, origin_s + self._pipeline.time_s)
                self._show(hops)
        if self._pace.now_s() - sent_s <= MAX_AGE_S:
            self._report(states[-1:], sent_s)

    def _process(self, packets: Packets) -> None:
        """Takes at most a hop's packets at a time, so that each hop is judged stale by itself."""
        hop_s = self._pipeline.front_end.hop_duration_s
        for piece in pieces(packets, min(self._pace.piece_s, hop_s)):
            lag_s = self._wait_until(float(piece.time_s[-1]))
            if lag_s is None:
                return
            self._arrived_s = self._pace.now_s() - lag_s
            hops = self._tokenise(piece)
            is_stale = lag_s > MAX_LAG_S
            if is_stale:
                self._stale_until_s = self._pipeline.time_s
            self._report(self._pipeline.detect(piece, hops, is_stale), self._arrived_s)
            self._show(hops)

    def _tokenise(self, packets: Packets) -> Hops:
        for output in self._outputs:
            output.packets(packets)
        return self._pipeline.tokenise(packets)

    def _show(self, hops: Hops) -> None:
        if len(hops):
            self._next_hop_s = hops.end_s[-1] + self._pipeline.front_end.hop_duration_s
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
        """`arrived_s` is when the packet that the pipeline took last had come."""
        for result in results:
            age_s = self._pace.now_s() - arrived_s
            if self._is_live and not self._pace.is_replay and not isinstance(result, MotionState):
                if result.end_s <= self._stale_until_s:  # it has had to wait for a fresh packet
                    age_s += self._pipeline.time_s - result.end_s
                if age_s > MAX_AGE_S:
                    self._pipeline.late_events += 1
                    continue
            timed = with_latency(result, time.perf_counter() - age_s)
            if self._is_live:
                timed = with_time(timed, age_s)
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
