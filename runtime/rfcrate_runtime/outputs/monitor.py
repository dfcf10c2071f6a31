"""What the live page and Home Assistant know of a running loop, with a model or without."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.capture import Packets
from rfcrate_runtime.detector import Detector, Result
from rfcrate_runtime.detector.reception import Reception
from rfcrate_runtime.detector.verdict import SILENCE_S, Condition
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline, StreamStats
from rfcrate_runtime.sources import Source
from rfcrate_runtime.watch_pipeline import RECENT_S, WatchPipeline

MAX_PIECES = 2000  # of packet times, in case the radio's clock hardly moves
MEASURE_EVERY_S = 1.0
HOLD_S = 1.0  # a model's gate closes for moments within one motion


class Monitor(Output):
    """It must come before the outputs that read it. Any thread may read its properties.

    `detector` is the sensor of `pipeline` that runs the bundle named `model`. `watch` has neither.
    """

    def __init__(
        self,
        source: Source,
        pipeline: Pipeline,
        detector: Detector | None = None,
        model: str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.source, self.pipeline, self.detector, self.model = source, pipeline, detector, model
        self.reception: Reception | None = None  # of the latest packets
        self.latest_condition: Condition | None = None
        front_end = pipeline.front_end
        self._silence_s = max(SILENCE_S, front_end.stall_s or 2 * front_end.hop_duration_s)
        self._clock = clock
        self._times_s: deque[Floats] = deque(maxlen=MAX_PIECES)
        self._heard_s = self._measured_s = clock()
        self._moved_s = -math.inf

    @property
    def is_silent(self) -> bool:
        """Whether the radio has sent nothing usable for longer than it may pause."""
        return self._clock() - self._heard_s > self._silence_s

    @property
    def is_receiving(self) -> bool:
        return bool(self._times_s) and not self.is_silent

    @property
    def measures_motion(self) -> bool:
        return self.pipeline.front_end.measures_motion

    @property
    def is_moving(self) -> bool | None:
        """None while that is not known."""
        if not self.is_receiving or not self.measures_motion:
            return None
        if self.detector:
            return self._clock() - self._moved_s < HOLD_S
        state = self.latest_condition.state if self.latest_condition else None
        return None if state in (None, "unknown") else state == "motion"

    @property
    def adjustable(self) -> Detector | None:
        """The detector, if its sensitivity has any effect."""
        detector = self.detector
        if detector and detector.can_reject_unknown and detector.reject_unknown:
            return detector
        return None

    def above_rest_db(self, motion_db: float) -> float | None:
        """The level that is held against the gate, for a hop that has just gone to the sensors."""
        if isinstance(self.pipeline, WatchPipeline):
            level = self.pipeline.sensor.level
            return level.above_rest_db if level else None
        rest_db = self.detector.rest_db if self.detector else None
        return None if rest_db is None else motion_db - rest_db

    def packets(self, packets: Packets) -> None:
        if self.is_silent:
            self._times_s.clear()
            self.reception, self._measured_s = None, self._clock()
        self._times_s.append(packets.time_s.copy())
        self._heard_s = self._clock()
        while packets.time_s[-1] - self._times_s[0][-1] > RECENT_S:
            self._times_s.popleft()

    def event(self, event: Result) -> None:
        """Other outputs pass these on."""

    def condition(self, condition: Condition) -> None:
        self.latest_condition = condition

    def tick(self, stats: StreamStats) -> None:  # noqa: ARG002
        now_s = self._clock()
        if self.detector and self.detector.moving:
            self._moved_s = now_s
        if self._times_s and now_s - self._measured_s >= MEASURE_EVERY_S:
            self._measured_s = now_s
            self.reception = Reception.of(np.concatenate(self._times_s))
