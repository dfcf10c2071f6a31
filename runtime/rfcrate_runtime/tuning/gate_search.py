"""Chooses how motions are found. The model plays no part, so the whole grid takes a moment."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.detector.gate import REST_QUANTILE
from rfcrate_runtime.detector.motions import Motion, MotionFinder, spread_db
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.tuning.joined_clips import JoinedClips

OPEN_DB = (1.0, 1.5, 2.0, 3.0, 4.5, 6.0, 9.0, 12.0)
SETTLE_WINDOWS = (0.1, 0.15, 0.2, 0.3)
HYSTERESIS_SHARE = 0.25  # of `open_db`
WEAKEST_QUANTILE = 0.02  # of the clips: what is weaker still may be a take that went wrong
SAFETY = 0.7  # leaves room for a person who moves less than anyone in the validation data
ENOUGH_CLIPS = 24  # the weakest of fewer says little about the next one, so the room left grows
NOISE_SPREAD_DB = 3.0  # what varies more than this is never taken for noise
EXTRA_MOTION_COST = 0.3  # against 1 for a clip's motion that is missed altogether
TIME_COST = 0.25  # for each window from the start of a motion to its event
BLANK_COST = 2.0  # for the squared share of a window that lies in the future when it is classified
TIE = 0.03  # merits this close may swap places for another person


@dataclass(frozen=True)
class Trial:
    settings: DetectorSettings
    merit: float


def tune_gate(sessions: Sequence[JoinedClips], front_end: FrontEnd) -> DetectorSettings:
    """The settings that best find each clip's motion whole, and nothing else."""
    window_s = front_end.window_hops * front_end.hop_duration_s
    levels_db = np.concatenate([session.hops.motion_db for session in sessions])
    rest_db = float(np.quantile(levels_db, REST_QUANTILE))
    candidates = [
        DetectorSettings(
            rest_db=rest_db,
            open_db=open_db,
            hysteresis_db=HYSTERESIS_SHARE * open_db,
            settle_s=settle * window_s,
        )
        for open_db, settle in product(OPEN_DB, SETTLE_WINDOWS)
    ]
    trials = [_try(settings, sessions, front_end) for settings in candidates]
    best = max(trials, key=lambda trial: trial.merit)
    ties = [
        trial.settings
        for trial in trials
        if trial.settings.settle_s == best.settings.settle_s and trial.merit >= best.merit - TIE
    ]
    # A high threshold is the quietest at rest, and one step below it leaves room for a stranger.
    return ties[max(len(ties) - 2, 0)]


def safety_factor(clips: int) -> float:
    """The share of the weakest clips' strength, or spread, that a motion must reach."""
    return SAFETY * math.sqrt(min(clips / ENOUGH_CLIPS, 1))


def _try(settings: DetectorSettings, sessions: Sequence[JoinedClips], front_end: FrontEnd) -> Trial:
    window_hops, hop_s = front_end.window_hops, front_end.hop_duration_s
    mains: list[Motion] = []
    strengths_db_s, spreads_db, covered = [], [], 0.0
    for session in sessions:
        levels_db, times_s = session.hops.motion_db, session.hops.end_s
        motions = _motions(session, MotionFinder(settings, front_end), window_hops)
        owners = [session.take_at(times_s[m.first] - hop_s, times_s[m.last]) for m in motions]
        strengths_db_s += [motion.strength_db_s for motion in motions]
        for take in session.takes:
            own = [motion for motion, owner in zip(motions, owners, strict=True) if owner is take]
            if own:
                main = max(own, key=lambda motion: motion.strength_db_s)
                mains.append(main)
                covered += take.share_within(times_s[main.first], times_s[main.last])
                around = levels_db[max(main.last - window_hops, 0) : main.last + 1]
                spreads_db.append(spread_db(around.tolist()))
    if not mains:
        return Trial(settings, -1.0)
    clips = sum(len(session.takes) for session in sessions)
    safety = safety_factor(clips)
    least_db_s = safety * float(np.quantile([m.strength_db_s for m in mains], WEAKEST_QUANTILE))
    lengths = [len(motion) for motion in mains]
    brief_s = float(np.quantile(lengths, WEAKEST_QUANTILE)) * hop_s
    extras = sum(each >= least_db_s for each in strengths_db_s) - len(mains)
    merit = (covered - EXTRA_MOTION_COST * max(extras, 0)) / clips
    steadiest_db = float(np.quantile(spreads_db, WEAKEST_QUANTILE))
    learnt = {
        "min_strength_db_s": least_db_s,
        "steady_db": min(safety * steadiest_db, NOISE_SPREAD_DB),
        "refractory_s": settings.settle_s + brief_s,
    }
    cost = _timing_cost(np.array(lengths) / window_hops, settings.settle_s / hop_s / window_hops)
    return Trial(settings.model_copy(update=learnt), merit - cost)


def _timing_cost(lengths: Floats, settle: float) -> float:
    """All in windows. Waiting delays the event, but shows the model what the motion left behind."""
    blank = np.maximum((1 - lengths) / 2 - settle, 0)
    return float(np.mean(TIME_COST * (lengths + settle) + BLANK_COST * blank**2))


def _motions(session: JoinedClips, finder: MotionFinder, window_hops: int) -> list[Motion]:
    motions = [*map(finder.push, session.hops.motion_db.tolist()), finder.finish()]
    return [each for each in motions if each and not each.is_fragment(window_hops)]
