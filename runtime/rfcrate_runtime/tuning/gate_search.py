"""Chooses the motion gate's settings by a grid search, which is quick since no model runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.detector.gate import REST_QUANTILE
from rfcrate_runtime.detector.motions import Motion, MotionFinder, spread_db
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.tuning.durations import with_durations
from rfcrate_runtime.tuning.joined_clips import JoinedClips

# The grid
OPEN_DB = (1.0, 1.5, 2.0, 3.0, 4.5, 6.0, 9.0, 12.0)
SETTLE_WINDOWS = (0.1, 0.15, 0.2, 0.3)
HYSTERESIS_SHARE = 0.25  # of `open_db`

# The limits that a motion must reach are set from the weakest clips.
WEAKEST_QUANTILE = 0.02  # not the minimum, which may be a take that went wrong
SAFETY = 0.7  # leaves room for a person who moves less than anyone in the validation data
ENOUGH_CLIPS = 24  # the weakest of fewer clips says little about the next, so more room is left
MAX_STEADY_DB = 3.0  # what varies more than this is never taken for background noise

# A trial's score is the mean share of a clip's motion that it finds, from 0 to 1, less these costs.
EXTRA_MOTION_COST = 0.3  # for each motion besides the clip's main one
DELAY_COST = 0.25  # for each window's length of time from the start of a motion to its event
# A motion is centred in its window, so the window's end may not have arrived when the model runs,
# and is zeros. This cost is for the square of that share of the window.
PADDING_COST = 2.0
SCORE_TOLERANCE = 0.03  # scores this close are a tie: they may swap places for another person


@dataclass(frozen=True)
class Trial:
    settings: DetectorSettings
    score: float


@dataclass(frozen=True)
class MainMotion:
    """The strongest motion that the gate found in one clip."""

    motion: Motion
    share: float  # of the clip's motion power that lies within it
    spread_db: float  # of the levels in the window that ends with it


def tune_gate(joined_clips: Sequence[JoinedClips], front_end: FrontEnd) -> DetectorSettings:
    """The settings that best find each clip's motion whole and soon, and nothing else."""
    window_s = front_end.window_hops * front_end.hop_duration_s
    levels_db = np.concatenate([joined.hops.motion_db for joined in joined_clips])
    rest_db = float(np.quantile(levels_db, REST_QUANTILE))
    candidates = [
        DetectorSettings(
            rest_db=rest_db,
            open_db=open_db,
            hysteresis_db=HYSTERESIS_SHARE * open_db,
            settle_s=settle_windows * window_s,
        )
        for open_db, settle_windows in product(OPEN_DB, SETTLE_WINDOWS)
    ]
    trials = [_run_trial(settings, joined_clips, front_end) for settings in candidates]
    best = max(trials, key=lambda trial: trial.score)
    ties = [  # in order of rising `open_db`
        trial.settings
        for trial in trials
        if trial.settings.settle_s == best.settings.settle_s
        and trial.score >= best.score - SCORE_TOLERANCE
    ]
    # The highest threshold is the quietest at rest. The one below it leaves room for a stranger.
    chosen = ties[-2] if len(ties) > 1 else ties[0]
    return with_durations(chosen, joined_clips, front_end)


def _run_trial(
    settings: DetectorSettings, joined_clips: Sequence[JoinedClips], front_end: FrontEnd
) -> Trial:
    """Runs the gate over the clips, sets the limits from what it finds, and scores the result."""
    window_hops, hop_s = front_end.window_hops, front_end.hop_duration_s
    motions: list[Motion] = []
    mains: list[MainMotion] = []
    for joined in joined_clips:
        found = _find_motions(joined, settings, front_end)
        motions += found
        mains += _main_motions(joined, found, front_end)
    if not mains:
        return Trial(settings, -1.0)

    clips = sum(len(joined.takes) for joined in joined_clips)
    safety = SAFETY * math.sqrt(min(clips / ENOUGH_CLIPS, 1))
    lengths_hops = [len(main.motion) for main in mains]
    min_strength_db_s = safety * _low_end([main.motion.strength_db_s for main in mains])
    steady_db = safety * _low_end([main.spread_db for main in mains])
    limits = {
        "min_strength_db_s": min_strength_db_s,
        "steady_db": min(steady_db, MAX_STEADY_DB),
        # No real gesture can follow another and be over sooner than this.
        "refractory_s": settings.settle_s + _low_end(lengths_hops) * hop_s,
    }

    strong_motions = sum(motion.strength_db_s >= min_strength_db_s for motion in motions)
    extra_motions = max(strong_motions - len(mains), 0)
    coverage = sum(main.share for main in mains)
    score = (coverage - EXTRA_MOTION_COST * extra_motions) / clips
    settle_windows = settings.settle_s / hop_s / window_hops
    score -= _timing_cost(np.array(lengths_hops) / window_hops, settle_windows)
    return Trial(settings.model_copy(update=limits), score)


def _find_motions(
    joined: JoinedClips, settings: DetectorSettings, front_end: FrontEnd
) -> list[Motion]:
    finder = MotionFinder(settings, front_end)
    motions = [finder.push(level_db) for level_db in joined.hops.motion_db.tolist()]
    motions.append(finder.finish())
    return [each for each in motions if each and not each.is_fragment(front_end.window_hops)]


def _main_motions(
    joined: JoinedClips, motions: Sequence[Motion], front_end: FrontEnd
) -> Iterator[MainMotion]:
    """One for each clip in which the gate found any motion."""
    levels_db, times_s = joined.hops.motion_db, joined.hops.end_s
    takes_of_motions = [
        joined.take_at(times_s[motion.first] - front_end.hop_duration_s, times_s[motion.last])
        for motion in motions
    ]
    for take in joined.takes:
        own = [each for each, its in zip(motions, takes_of_motions, strict=True) if its is take]
        if own:
            main = max(own, key=lambda motion: motion.strength_db_s)
            share = take.share_within(times_s[main.first], times_s[main.last])
            window_db = levels_db[max(main.last - front_end.window_hops, 0) : main.last + 1]
            yield MainMotion(main, share, spread_db(window_db.tolist()))


def _low_end(values: Sequence[float]) -> float:
    return float(np.quantile(values, WEAKEST_QUANTILE))


def _timing_cost(lengths_windows: Floats, settle_windows: float) -> float:
    """A longer wait delays the event, but leaves less of the window to be padded with zeros."""
    after_motion = (1 - lengths_windows) / 2
    padding = np.maximum(after_motion - settle_windows, 0)
    delay = lengths_windows + settle_windows
    return float(np.mean(DELAY_COST * delay + PADDING_COST * padding**2))
