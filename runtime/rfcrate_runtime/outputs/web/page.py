"""What the live page is told, as four kinds of event.

setup    once: what never changes
strip    for each hop: its part of the picture, and its motion level
entry    for each event, rejected motion or change of state
status   several times a second, which also shows that the loop is alive
"""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import asdict
from itertools import takewhile
from typing import Any

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.errors import InputError
from rfcrate.signal import Hops, WifiFrontEnd
from rfcrate.signal.wifi.motion import MOTION_DB
from rfcrate_runtime.detector import Reading, Rejection, Result
from rfcrate_runtime.detector.settings import checked_sensitivity
from rfcrate_runtime.outputs.base import Output, as_json
from rfcrate_runtime.outputs.monitor import Monitor
from rfcrate_runtime.outputs.web.access import Access
from rfcrate_runtime.outputs.web.feed import Feed
from rfcrate_runtime.outputs.web.passed_over import PassedOverFinder
from rfcrate_runtime.outputs.web.server import Server
from rfcrate_runtime.pipeline import StreamStats

REFRESH_S = 0.12
MIN_SPAN_S, MIN_SPAN_WINDOWS = 24.0, 3  # of the picture
MAX_STRIPS, MAX_STRIP_FRAMES, MAX_ROWS = 600, 8, 64
MAX_ENTRIES = 50


class LivePage(Output):
    """It only notes what it is given, and encodes it in `tick`, after the events have left."""

    def __init__(self, access: Access, monitor: Monitor) -> None:
        self._monitor = monitor
        front_end = monitor.pipeline.front_end
        span_hops = math.ceil(MIN_SPAN_S / front_end.hop_duration_s)
        span_hops = min(max(span_hops, MIN_SPAN_WINDOWS * front_end.window_hops), MAX_STRIPS)
        self._new_hops: deque[tuple[Complexes, float, float | None]] = deque(maxlen=span_hops)
        self._new_entries: deque[dict[str, Any]] = deque(maxlen=MAX_ENTRIES)
        self._last_rejection: Rejection | None = None
        self._passed_over: PassedOverFinder | None = None
        if monitor.detector and monitor.detector.task.kind == "classification":
            self._passed_over = PassedOverFinder(monitor.detector, monitor.pipeline)
        self._reading: Reading | None = None
        self._refreshed_s = -math.inf
        self._feed = Feed({"setup": 1, "strip": span_hops, "entry": MAX_ENTRIES, "status": 1})
        self._feed.add("setup", self._setup(span_hops))
        self._server = Server(access, self._feed, self._set_sensitivity)
        self.url = access.url(self._server.port)

    def event(self, event: Result) -> None:
        self._note_rejections()
        if isinstance(event, Reading):
            self._reading = event
        else:
            self._note_entry(as_json(event))

    def hops(self, hops: Hops) -> None:
        self._note_rejections()
        for tokens, end_s, motion_db in zip(hops.tokens, hops.end_s, hops.motion_db, strict=True):
            level_db = self._monitor.above_rest_db(float(motion_db))
            self._new_hops.append((tokens, float(end_s), level_db))
        finder = self._passed_over
        if finder and (motion := finder.push(float(hops.end_s[-1]), bool(hops.restarted.any()))):
            self._note_entry(asdict(motion))

    def tick(self, stats: StreamStats) -> None:
        if time.monotonic() - self._refreshed_s >= REFRESH_S:
            self._refreshed_s = time.monotonic()
            self._refresh(stats, self._link())

    def close(self) -> None:
        try:
            self._refresh(self._monitor.pipeline.stats(), "ended")
        finally:
            self._server.close()

    def _set_sensitivity(self, value: object) -> None:
        if not (detector := self._monitor.adjustable):
            fix = "It needs a model that rejects unknown motion."
            raise InputError("sensitivity", "has no effect on this loop", fix)
        detector.sensitivity = checked_sensitivity(value)

    def _note_entry(self, fields: dict[str, Any]) -> None:
        self._new_entries.append(fields | {"unix_s": round(time.time(), 3)})
        if self._passed_over:
            self._passed_over.answered(fields["end_s"])

    def _note_rejections(self) -> None:
        if detector := self._monitor.detector:
            newest_first = reversed(detector.rejections)
            new = list(takewhile(lambda each: each is not self._last_rejection, newest_first))
            for rejection in reversed(new):
                self._note_entry(asdict(rejection))
                self._last_rejection = rejection

    def _refresh(self, stats: StreamStats, link: str) -> None:
        self._note_rejections()
        while self._new_hops:
            self._feed.add("strip", self._strip(*self._new_hops.popleft()))
        while self._new_entries:
            self._feed.add("entry", self._new_entries.popleft())
        self._feed.add("status", self._status(stats, link))
        self._server.announce()

    def _link(self) -> str:
        if self._monitor.is_silent:
            return "silent"
        return "live" if self._monitor.is_receiving else "waiting"

    def _setup(self, span_hops: int) -> dict[str, Any]:
        monitor, detector = self._monitor, self._monitor.detector
        front_end = monitor.pipeline.front_end
        gate_db = detector.settings.open_db if detector else MOTION_DB
        doppler_hz = front_end.max_doppler_hz if isinstance(front_end, WifiFrontEnd) else None
        return {
            "model": monitor.model,
            "source": monitor.source.name,
            "silence_fix": monitor.source.silence_fix,
            "task": detector.task.kind if detector else None,
            "outputs": detector.task.outputs if detector else [],
            "unit": detector.task.unit if detector else None,
            "can_reject": bool(detector and detector.can_reject_unknown),
            "gate_db": gate_db if monitor.measures_motion else None,
            "doppler_hz": doppler_hz,
            "hop_s": front_end.hop_duration_s,
            "span_hops": span_hops,
            "max_entries": MAX_ENTRIES,
        }

    def _strip(self, tokens: Complexes, end_s: float, level_db: float | None) -> dict[str, Any]:
        """Each pixel shows the strongest of the values that it covers, in tenths."""
        frames = self._monitor.pipeline.front_end.picture(tokens[None])
        for axis, limit in enumerate((MAX_STRIP_FRAMES, MAX_ROWS)):
            if frames.shape[axis] > limit:
                firsts = np.arange(limit) * frames.shape[axis] // limit
                frames = np.maximum.reduceat(frames, firsts, axis)
        tenths = np.rint(10 * np.nan_to_num(frames, posinf=0, neginf=0)).astype(int)
        return {"end_s": round(end_s, 3), "level_db": _rounded(level_db), "frames": tenths.tolist()}

    def _status(self, stats: StreamStats, link: str) -> dict[str, Any]:
        monitor = self._monitor
        reception = monitor.reception if monitor.is_receiving else None
        condition = monitor.latest_condition
        verdict = condition.verdict if condition else None
        return {
            "link": link,
            "time_s": round(stats.time_s, 3),
            "moving": monitor.is_moving,
            "values": [_rounded(value, 4) for value in self._values()],
            "sensitivity": monitor.adjustable.sensitivity if monitor.adjustable else None,
            "verdict": verdict and {**asdict(verdict), "is_ready": verdict.is_ready},
            "rate_hz": _rounded(reception.rate_hz) if reception else None,
            "loss": _rounded(reception.loss, 3) if reception else None,
            "skipped": sum(stats.skipped.values()),
            "stalls": stats.stalls,
            "reconnects": monitor.source.reconnects,
            "dropped": stats.dropped_windows + stats.dropped_events,
            "warnings": stats.warnings,
        }

    def _values(self) -> list[float]:
        """The model's latest answer: the classes' probabilities, or the targets."""
        if self._reading:
            return list(self._reading.values.values())
        detector = self._monitor.detector
        if detector is None or detector.probabilities is None:
            return []
        return detector.probabilities.tolist()


def _rounded(value: float | None, decimals: int = 1) -> float | None:
    """JSON has no NaN or infinity."""
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None
