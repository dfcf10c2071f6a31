"""Measures how long each gesture lasts, so that the loop can split a run of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.detector.splitting import durations_hops, heights_db
from rfcrate_runtime.tuning.joined_clips import MARGIN_SHARE, JoinedClips

# A longer window is for activities. A model tells those by what comes before and after the motion,
# as it tells a fall from picking something up, so it must not be shown the motion alone.
MAX_WINDOW_S = 5.0
MAX_GESTURE_WINDOWS = 1.2
MIN_GESTURE_HOPS = 3  # a shorter one has no length to speak of
MIN_RISE_DB = 6.0  # a take that never rests holds a gesture only if it rises this far from its ends
REFRACTORY_SHARE = 0.7  # of the shortest gesture; the next one cannot be over sooner


def with_durations(
    settings: DetectorSettings, joined_clips: Sequence[JoinedClips], front_end: FrontEnd
) -> DetectorSettings:
    """Gives a duration to each class whose takes mostly hold a motion that starts and stops."""
    hop_s, window_hops = front_end.hop_duration_s, front_end.window_hops
    if settings.rest_db is None or window_hops * hop_s > MAX_WINDOW_S:
        return settings
    by_class = defaultdict(list)
    for joined in joined_clips:
        for take in joined.takes:
            levels_db = joined.hops.between(take.start_s, take.end_s).motion_db
            heights = heights_db(levels_db.astype(np.float64) - settings.rest_db, settings)
            if heights.any():
                by_class[take.label].append(_duration_hops(heights))
    medians_hops = {label: float(np.median(each)) for label, each in sorted(by_class.items())}
    durations_s = {
        label: round(hops * hop_s, 3)
        for label, hops in medians_hops.items()
        if MIN_GESTURE_HOPS <= hops <= MAX_GESTURE_WINDOWS * window_hops
    }
    # The other classes are found less surely by the splitter than by the gate alone.
    if 2 * len(durations_s) <= len(medians_hops):
        return settings
    refractory_s = REFRACTORY_SHARE * min(durations_s.values())
    return settings.model_copy(update={"durations_s": durations_s, "refractory_s": refractory_s})


def _duration_hops(heights: Floats) -> float:
    """Infinite for a motion that goes on through the whole take, such as walking."""
    margin = max(1, round(MARGIN_SHARE * len(heights)))
    lowest_end = min(heights[:margin].min(), heights[-margin:].min())
    if lowest_end > 0 and np.median(heights) - lowest_end < MIN_RISE_DB:
        return np.inf
    return float(durations_hops(heights)[0])
