"""How late the loop is: the wall clock against the stream's own."""

from __future__ import annotations

import math
import time
from collections.abc import Callable


class Pace:
    """For a finished file, which is read as fast as possible. None of it is ever early or late."""

    piece_s = math.inf  # the longest stretch of signal to process at once
    keeps_time = False  # whether the stream is tied to the wall clock at all

    def now_s(self) -> float:
        return time.monotonic()

    def restart(self, time_s: float) -> None:
        """After a stall: the packet of this stream time has just arrived."""

    def lag_s(self, time_s: float) -> float:  # noqa: ARG002
        """How long ago the packet of this stream time arrived; negative if it is not yet due."""
        return 0.0

    def caught_up(self, time_s: float) -> None:
        """Nothing newer than the packet of this stream time is waiting."""

    def is_due(self, time_s: float) -> bool:  # noqa: ARG002
        """Whether the packet of this stream time may have arrived by now."""
        return True


class _ClockedPace(Pace):
    keeps_time = True

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._origin_s = math.inf  # until the first packet

    def now_s(self) -> float:
        return self._clock()

    def restart(self, time_s: float) -> None:
        self._origin_s = self._clock() - time_s


class LivePace(_ClockedPace):
    """For a live radio. A packet is taken to have arrived at `origin + its stream time`.

    The origin is the wall-clock time of stream time zero. A packet that would lie in the future
    moves it back, so a pipe that runs faster than real time is never late. It is also set anew
    whenever the source is empty, which absorbs a drifting radio clock, and pauses that the radio's
    clock does not show.
    """

    def lag_s(self, time_s: float) -> float:
        offset_s = self._clock() - time_s
        self._origin_s = min(self._origin_s, offset_s)
        return offset_s - self._origin_s

    def caught_up(self, time_s: float) -> None:
        self.restart(time_s)

    def is_due(self, time_s: float) -> bool:
        return self._clock() >= self._origin_s + time_s


class RecordedPace(_ClockedPace):
    """For `--realtime`: each packet is due as long after the first as when it was recorded."""

    piece_s = 0.02

    def lag_s(self, time_s: float) -> float:
        offset_s = self._clock() - time_s
        if self._origin_s == math.inf:
            self._origin_s = offset_s
        return offset_s - self._origin_s

    def caught_up(self, time_s: float) -> None:
        # A followed file has run dry, which is not lateness.
        self._origin_s = max(self._origin_s, self._clock() - time_s)


def choose_pace(is_live: bool, realtime: bool) -> Pace:
    if realtime:
        return RecordedPace()
    return LivePace() if is_live else Pace()
