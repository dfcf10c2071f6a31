"""A radio's microsecond counter, as seconds that start at zero and never decrease.

The counter wraps, so every step is taken modulo `wrap_us`: a step back looks like nearly a whole
wrap forward. After a small step back, time stands still until the counter catches up. After a large
one, as when the radio restarts, time carries on from the packet before.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Floats, Ints

COUNTER_WRAP_US = 2**32  # of a radio's own clock
NO_WRAP_US = 2**62  # for times that never start again
REORDERING_US = 100_000  # a smaller step back is a packet out of order, not a new clock
PAUSE_US = 1_000_000  # a longer step is a pause, not the interval between packets
STUCK_PACKETS = 25  # a few repeats are normal: the frames of one A-MPDU share a reading
_MIN_BATCH_READINGS = 32  # fewer are quicker one by one


class Clock:
    """With a `rate_hz`, the readings are ignored and the packets are spaced evenly."""

    def __init__(self, rate_hz: float | None) -> None:
        self.wrap_us: int = COUNTER_WRAP_US
        self.packets = 0
        self.steps_back = 0
        self._rate_hz = rate_hz
        self._reading_us = 0  # the latest one that moved time on
        self._before_step_back_us: int | None = None  # remembered for one packet
        self._elapsed_us = 0.0
        self._interval_us = 0  # the latest step that was no pause
        self._repeats = 0  # of the same reading, in a row
        self._has_stuck = False

    def is_stuck(self, final: bool) -> bool:
        never_moved = self._rate_hz is None and self.packets > 1 and not self._elapsed_us
        return self._has_stuck or (final and never_moved)

    def seconds(self, readings_us: Sequence[int]) -> Floats:
        """The times of the next packets."""
        earlier_packets = self.packets
        self.packets += len(readings_us)
        if self._rate_hz is not None:
            return np.arange(earlier_packets, self.packets) / self._rate_hz
        if readings_us and not earlier_packets:
            self._reading_us = readings_us[0]
        if len(readings_us) >= _MIN_BATCH_READINGS and self._before_step_back_us is None:
            readings: Ints = np.array([self._reading_us, *readings_us], np.int64)
            steps_us = (readings[1:] - readings[:-1]) % self.wrap_us
            intervals_us = (
                steps_us if earlier_packets else steps_us[1:]
            )  # the first packet has none
            if intervals_us.min() > 0 and intervals_us.max() < PAUSE_US:
                return self._advance_steadily(steps_us) / 1e6
        return np.array([self._advance(reading_us) for reading_us in readings_us]) / 1e6

    def _advance(self, reading_us: int) -> float:
        """Takes one reading, and gives the microseconds since the first."""
        step_us = (reading_us - self._reading_us) % self.wrap_us
        if self._before_step_back_us is not None:
            since_us = (reading_us - self._before_step_back_us) % self.wrap_us
            if since_us < PAUSE_US:
                # The old count goes on, so the step back was one damaged reading. Its packet has
                # been given one interval already.
                step_us = max(since_us - self._interval_us, 1)
            self._before_step_back_us = None
        if step_us == 0:
            self._repeats += 1
            self._has_stuck |= self._repeats >= STUCK_PACKETS
            return self._elapsed_us
        if step_us > self.wrap_us - REORDERING_US:  # a small step back
            return self._elapsed_us
        if step_us >= self.wrap_us // 2:  # a large step back
            self.steps_back += 1
            self._before_step_back_us = self._reading_us
            step_us = self._interval_us  # how long it really took is unknown
        if step_us < PAUSE_US:
            self._interval_us = step_us
        self._reading_us, self._repeats = reading_us, 0
        self._elapsed_us += step_us
        return self._elapsed_us

    def _advance_steadily(self, steps_us: Ints) -> Floats:
        """`_advance` for a whole batch that has no repeat, pause or step back."""
        elapsed_us = self._elapsed_us + steps_us.cumsum().astype(np.float64)
        self._reading_us += int(steps_us.sum())
        self._elapsed_us = float(elapsed_us[-1])
        self._interval_us = int(steps_us[-1])
        self._repeats = 0
        return elapsed_us
