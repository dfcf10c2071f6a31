"""Whether anything moves, judged against the room's own level at rest."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterable

from rfcrate_runtime.detector.settings import DetectorSettings

REST_QUANTILE = 0.1  # low enough for a busy room; unlike a minimum, it survives a dropout
# At the start, this share of the memory holds the expected rest level, so that a stream may begin
# in motion.
PRIOR_SHARE = 0.25


class MotionGate:
    """A threshold with hysteresis, above a low quantile of the recent levels."""

    def __init__(self, settings: DetectorSettings, hop_duration_s: float) -> None:
        self._settings = settings
        self._capacity = max(1, round(settings.memory_s / hop_duration_s))
        # The same recent levels twice: in order of arrival, and sorted for the quantile.
        self._by_age: deque[float] = deque()
        self._by_level: list[float] = []
        self.is_open = False
        self.excess_db = 0.0  # of the newest hop
        if settings.rest_db is not None:
            prior_hops = math.ceil(PRIOR_SHARE * self._capacity)
            self.reset_to([settings.rest_db] * prior_hops)

    @property
    def rest_db(self) -> float | None:
        return self._quantile() if self._by_level else None

    def update(self, motion_db: float) -> float:
        """Takes one hop's level, sets `is_open`, and returns the decibels above rest."""
        if not math.isfinite(motion_db):
            self.is_open, self.excess_db = False, 0.0
            return 0.0
        self._remember(motion_db)
        excess_db = motion_db - self._quantile()
        threshold_db = self._settings.open_db
        if self.is_open:
            threshold_db -= self._settings.hysteresis_db
        self.is_open = excess_db > max(threshold_db, 0.0)
        self.excess_db = excess_db
        return excess_db

    def reset_to(self, rest_levels_db: Iterable[float]) -> None:
        """Forgets the past, and takes these levels for the room at rest."""
        self._by_age.clear()
        self._by_level.clear()
        self.is_open = False
        for level_db in rest_levels_db:
            self._remember(level_db)

    def _remember(self, level_db: float) -> None:
        if len(self._by_age) == self._capacity:
            oldest_db = self._by_age.popleft()
            del self._by_level[bisect_left(self._by_level, oldest_db)]
        self._by_age.append(level_db)
        insort(self._by_level, level_db)

    def _quantile(self) -> float:
        return self._by_level[int(REST_QUANTILE * len(self._by_level))]
