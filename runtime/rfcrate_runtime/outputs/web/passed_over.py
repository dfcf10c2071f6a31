"""Finds the motions that opened the gate, but gave neither an event nor a rejection.

The detector leaves them out at several steps before it asks the model. To a user they are gestures
that did nothing, so the page lists them too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from rfcrate_runtime.detector import Detector
from rfcrate_runtime.detector.splitting import PATIENCE
from rfcrate_runtime.pipeline import Pipeline

MIN_S = 0.25  # from the first open hop to the last; less is a flicker of the gate

# faint: too weak or brief. soon: it came just after another. late: the loop had fallen behind.
# cut: the packets paused in the middle of it.
Cause = Literal["faint", "soon", "late", "cut"]


@dataclass(frozen=True)
class PassedOver:
    reason: Cause
    start_s: float
    end_s: float


class PassedOverFinder:
    def __init__(self, detector: Detector, pipeline: Pipeline) -> None:
        self._detector, self._pipeline = detector, pipeline
        settings = detector.settings
        # Once the gate has been closed for this long, the detector has said all that it will.
        self._wait_s = settings.settle_s + PATIENCE * max(settings.durations_s.values(), default=0)
        self._soon_s = settings.settle_s + settings.refractory_s
        self._answered_s = -math.inf
        self._open_s: tuple[float, float] | None = None  # the first and last unanswered open hop
        self._earlier_drops = 0

    def answered(self, end_s: float) -> None:
        """An event or a rejection has ended at this time."""
        self._answered_s = end_s
        if self._open_s:
            self._open_s = (end_s, self._open_s[1]) if self._open_s[1] > end_s else None

    def push(self, end_s: float, follows_stall: bool) -> PassedOver | None:
        """Takes the hop that the detector has just had."""
        if follows_stall and self._open_s:
            (first_s, last_s), self._open_s = self._open_s, None
            return PassedOver("cut", first_s, last_s)
        drops = self._pipeline.late_events + self._detector.dropped_windows
        if self._open_s is None:
            self._earlier_drops = drops
        if self._detector.moving:
            self._open_s = self._open_s[0] if self._open_s else end_s, end_s
        if self._open_s is None or end_s - self._open_s[1] <= self._wait_s:
            return None
        (first_s, last_s), self._open_s = self._open_s, None
        if last_s - first_s < MIN_S:
            return None
        if drops > self._earlier_drops:
            return PassedOver("late", first_s, last_s)
        is_soon = first_s - self._answered_s <= self._soon_s
        return PassedOver("soon" if is_soon else "faint", first_s, last_s)
