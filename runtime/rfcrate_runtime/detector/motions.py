"""Cuts a stream of motion levels into motions. It needs no model, so tuning can sweep it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.detector.gate import MotionGate
from rfcrate_runtime.detector.settings import DetectorSettings

# A motion that the start or end of the signal cuts off must be this long to count. A shorter one is
# usually someone settling down after starting the recording, or getting up to stop it.
MIN_CUT_OFF_WINDOWS = 0.6
# What is left of a motion after a full window must be this long to be classified again.
MIN_CONTINUATION_WINDOWS = 0.5


@dataclass
class Motion:
    """Hops `first` to `last`, counted from the start of the unbroken stretch of signal."""

    first: int
    last: int
    strength_db_s: float = 0.0  # the level above rest, integrated over time
    continues: bool = False  # it is the next part of a motion that outlasted a window
    cut_off: bool = False  # the signal began or ended in the middle of it

    def __len__(self) -> int:
        return self.last - self.first + 1

    def is_fragment(self, window_hops: int) -> bool:
        """Whether it is a short piece of something whose remainder is unseen, or was reported."""
        if self.cut_off:
            return len(self) < MIN_CUT_OFF_WINDOWS * window_hops
        if self.continues:
            return len(self) < MIN_CONTINUATION_WINDOWS * window_hops
        return False


class MotionFinder:
    """A motion ends when the gate has stayed closed for `settle_s`, or when it fills a window."""

    def __init__(self, settings: DetectorSettings, front_end: FrontEnd) -> None:
        self.gate = MotionGate(settings, front_end.hop_duration_s)
        self.hops = 0
        self.current: Motion | None = None
        self.noises = 0  # how often a steady level was taken for the new level at rest
        self._steady_db = settings.steady_db
        self._hop_s = front_end.hop_duration_s
        self._window_hops = front_end.window_hops
        settle_hops = max(1, round(settings.settle_s / self._hop_s))
        self._settle_hops = min(settle_hops, self._window_hops)
        self._levels_db: deque[float] = deque(maxlen=self._window_hops + 1)
        self._continue_until = -1  # a motion that starts by this hop continues the one before

    @property
    def may_be_noise(self) -> bool:
        """Whether the motion in progress has been steady so far, as a fan would be."""
        if self.current is None or not self.gate.is_open:
            return False
        return spread_db(list(self._levels_db)[-len(self.current) :]) < self._steady_db

    def push(self, motion_db: float) -> Motion | None:
        """Takes one hop's level, and returns the motion that this hop completes."""
        excess_db = self.gate.update(motion_db)
        now = self.hops
        self.hops += 1
        if math.isfinite(motion_db):
            self._levels_db.append(motion_db)
        if self.gate.is_open:
            if self.current is None:
                continues = now <= self._continue_until
                self.current = Motion(now, now, continues=continues, cut_off=now == 0)
            self.current.last = now
            self.current.strength_db_s += excess_db * self._hop_s
        if self.current is None:
            return None
        if now - self.current.last >= self._settle_hops:
            return self._end_motion()
        if self.gate.is_open and self._fills_window(self.current):
            return self._end_full_window()
        return None

    def finish(self) -> Motion | None:
        """Ends the stretch of signal. What the gate has learnt about the room is kept."""
        motion = self._end_motion()
        if motion is not None and self.gate.is_open:
            motion.cut_off = True
        self.hops = 0
        self._continue_until = -1
        self.gate.is_open = False
        self._levels_db.clear()
        return motion

    def _end_motion(self) -> Motion | None:
        motion, self.current = self.current, None
        return motion

    def _fills_window(self, motion: Motion) -> bool:
        """Whether a motion that is still going on must be classified now.

        A twitch may have opened the gate before the real gesture. So a motion may outlast a window
        by up to a half, for as long as the hop that enters is stronger than the hop that leaves.
        """
        extra_hops = len(motion) - self._window_hops
        if extra_hops <= 0:
            return False
        is_rising = self._levels_db[-1] > self._levels_db[0]
        return not is_rising or 2 * extra_hops >= self._window_hops

    def _end_full_window(self) -> Motion | None:
        motion = self._end_motion()
        # A level that is high but steady is new background noise, such as a fan.
        if spread_db(list(self._levels_db)) < self._steady_db:
            self.gate.reset_to(self._levels_db)
            self.noises += 1
            return None
        self._continue_until = self.hops - 1 + self._settle_hops
        return motion


def spread_db(levels_db: list[float]) -> float:
    """From the 10th to the 90th percentile, so that the step at a noise's onset does not count."""
    low, high = np.quantile(levels_db, [0.1, 0.9])
    return float(high - low)
