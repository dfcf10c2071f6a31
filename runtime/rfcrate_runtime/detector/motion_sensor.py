"""Moving or still, with no model."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from rfcrate.capture import Layout, Packets
from rfcrate.signal.wifi.motion import MOTION_DB, STILL_DB, MotionLevel, MotionMeter
from rfcrate_runtime.detector.events import MotionOrStill, MotionState, Result, State
from rfcrate_runtime.detector.sensor import Sensor

REMEMBERED_LEVELS = 6000  # ten minutes


class MotionSensor(Sensor):
    """Reports the first state, and then each change at the time when it became known."""

    def __init__(self) -> None:
        self.state: State | None = None
        self.level: MotionLevel | None = None  # the newest
        self.still_levels: deque[MotionLevel] = deque(maxlen=REMEMBERED_LEVELS)
        self.moving_s = 0.0  # in all
        self._meter: MotionMeter | None = None
        self._layout: Layout | None = None

    @property
    def is_in_motion(self) -> bool:
        return self.state == "motion"

    def push_packets(self, packets: Packets, stale: bool = False) -> list[Result]:  # noqa: ARG002
        if self._meter is None or packets.layout != self._layout:
            self._meter, self._layout = MotionMeter(packets.layout), packets.layout
        return self._changes(self._meter.push(packets))

    def finish(self) -> list[Result]:
        return self._changes(self._meter.finish()) if self._meter else []

    def stall(self, time_s: float) -> list[Result]:
        """Ends a motion, or a lamp that follows it would stay on while the radio is away."""
        self._meter = None
        if self.state is None:
            return []
        was_moving, self.state = self.state == "motion", "unknown"
        if not was_moving:
            return []
        self.events += 1
        return [MotionState("still", time_s, radio_silent=True)]

    def _changes(self, levels: Iterable[MotionLevel]) -> list[Result]:
        changes: list[Result] = []
        for level in levels:
            threshold_db = STILL_DB if self.state == "motion" else MOTION_DB
            state: MotionOrStill = "motion" if level.above_rest_db > threshold_db else "still"
            reported = "still" if self.state == "unknown" else self.state
            if state != reported:
                # The first level is of the stream's opening, so its state dates from there.
                changes.append(MotionState(state, level.time_s if self.state else 0.0))
            if (self.state or state) == "motion":
                self.moving_s += level.time_s - (self.level.time_s if self.level else 0.0)
            if state == "still":
                self.still_levels.append(level)
            self.state, self.level = state, level
        self.events += len(changes)
        return changes
