"""How many packets come a second. Pauses are left out, since they have a count of their own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.capture import Packets

SLOW_QUANTILE = 0.1  # a model knows its slower recordings too, but one stray does not count
PERIOD_S = 5.0  # of signal, over which a stream's rate is judged
MIN_JUDGED_S = 1.0  # of a whole stream that is shorter than that
MIN_SHARE_OF_RATE = 0.7  # well under 1, since some packets are always lost


def rate_of_recordings(recordings: Iterable[Sequence[Packets]], max_gap_s: float) -> float | None:
    """The rate that nine in ten of them reach, or None if none has a rate."""
    rates_hz = []
    for recording in filter(None, recordings):
        gaps_s = np.diff(np.sort(np.concatenate([packets.time_s for packets in recording])))
        gaps_s = gaps_s[gaps_s <= max_gap_s]
        if gaps_s.any():
            rates_hz.append(len(gaps_s) / gaps_s.sum())
    if not rates_hz:
        return None
    return float(f"{np.quantile(rates_hz, SLOW_QUANTILE, method='lower'):.3g}")


class RateCheck:
    """Resampling hides a stream that is too slow, but cannot restore the motion that it missed."""

    def __init__(self, expected_hz: float, max_gap_s: float) -> None:
        self.expected_hz = expected_hz
        self.slow_rate_hz: float | None = None  # of the first period that was too slow
        self._max_gap_s = max_gap_s
        self._latest_s = -np.inf
        self._gaps, self._duration_s = 0, 0.0  # of this period
        self._has_judged = False

    def push(self, time_s: Floats) -> None:
        for now_s in time_s.tolist():
            gap_s, self._latest_s = now_s - self._latest_s, now_s
            if 0 <= gap_s <= self._max_gap_s:
                self._gaps += 1
                self._duration_s += gap_s
            if self._duration_s >= PERIOD_S:
                self._judge()

    def finish(self) -> None:
        if not self._has_judged and self._duration_s >= MIN_JUDGED_S:
            self._judge()

    def _judge(self) -> None:
        rate_hz = self._gaps / self._duration_s
        if self.slow_rate_hz is None and rate_hz < MIN_SHARE_OF_RATE * self.expected_hz:
            self.slow_rate_hz = rate_hz
        self._gaps, self._duration_s = 0, 0.0
        self._has_judged = True
