"""A radio's microsecond counter, as seconds that start at zero and never decrease."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Floats, Ints

REORDERING_US = 100_000  # a smaller step back is a packet out of order, not a new clock
PAUSE_US = 1_000_000  # a longer step is a pause, not the interval between packets
STUCK_PACKETS = 25  # the frames of one aggregate share a reading, so a few repeats are normal
_BATCH = 32  # fewer readings are quicker one by one


class Clock:
    def __init__(self, rate_hz: float | None) -> None:
        self.wrap_us: int = 2**32
        self.packets = 0
        self.steps_back = 0
        self._rate_hz = rate_hz
        self._reading = 0
        self._abandoned: int | None = None  # the reading before a step back, for one packet
        self._elapsed_us = 0.0
        self._interval_us = 0
        self._repeats = 0
        self._has_stuck = False

    def is_stuck(self, final: bool) -> bool:
        never_moved = self._rate_hz is None and self.packets > 1 and not self._elapsed_us
        return self._has_stuck or (final and never_moved)

    def seconds(self, readings_us: Sequence[int]) -> Floats:
        """The times of the next packets."""
        first, self.packets = self.packets, self.packets + len(readings_us)
        if self._rate_hz is not None:
            return np.arange(first, self.packets) / self._rate_hz
        if readings_us and not first:
            self._reading = readings_us[0]
        if len(readings_us) >= _BATCH and self._abandoned is None:
            readings: Ints = np.array([self._reading, *readings_us], np.int64)
            steps = (readings[1:] - readings[:-1]) % self.wrap_us
            if steps[0 if first else 1 :].min() > 0 and steps.max() < PAUSE_US:
                return self._advance_steadily(steps) / 1e6
        return np.array([self._advance(reading) for reading in readings_us]) / 1e6

    def _advance(self, reading: int) -> float:
        step = (reading - self._reading) % self.wrap_us
        if self._abandoned is not None:
            since = (reading - self._abandoned) % self.wrap_us
            if since < PAUSE_US:  # back on the old clock: the step back was one damaged reading
                step = max(since - self._interval_us, 1)
            self._abandoned = None
        if step == 0 or step > self.wrap_us - REORDERING_US:
            self._repeats += step == 0
            self._has_stuck |= self._repeats >= STUCK_PACKETS
            return self._elapsed_us
        if step >= self.wrap_us // 2:  # how long it really took is unknown: assume as usual
            self.steps_back += 1
            self._abandoned, step = self._reading, self._interval_us
        if step < PAUSE_US:
            self._interval_us = step
        self._reading, self._repeats = reading, 0
        self._elapsed_us += step
        return self._elapsed_us

    def _advance_steadily(self, steps: Ints) -> Floats:
        """What `_advance` does with ordinary intervals, for a batch at once."""
        elapsed_us = self._elapsed_us + steps.cumsum().astype(np.float64)
        self._reading += int(steps.sum())
        self._elapsed_us, self._interval_us = float(elapsed_us[-1]), int(steps[-1])
        self._repeats = 0
        return elapsed_us
