"""Cuts a recording that repeats one gesture, with pauses and no markers, into takes.

It uses only the front end's motion level, so it works for any radio. Unlike the loop's gate it sees
the whole recording, and so needs no threshold: the levels fall into two groups, rest and motion.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from pydantic import Field

from rfcrate.array_types import Floats
from rfcrate.capture import CaptureOptions
from rfcrate.data.entry import Entry
from rfcrate.data.splits import ValidationCut, rows_of_split, select_split
from rfcrate.data.tokens.tokeniser import Tokeniser
from rfcrate.errors import InputError
from rfcrate.io.console import note, warn
from rfcrate.io.settings import Settings
from rfcrate.signal import FrontEnd, Hops
from rfcrate.task import IDLE

MAX_CLIP_WINDOWS = 1.5  # a recording no longer than this is one take already
MIN_CONTRAST_DB = 3.0  # between the mean levels of rest and motion; noise alone gives less
# Against the recording's typical motion: a weaker one is a twitch, and a longer one is two
# gestures with no pause between them, or someone settling down.
MIN_STRENGTH_SHARE = 0.3
MAX_LENGTH_RATIO = 2.0
_MAX_NAMED_FILES = 40


class Takes(Settings):
    """The `takes` section of a recipe."""

    by_motion: bool = False  # false: each row of the data set is one take
    min_pause_s: float = Field(0.6, gt=0, le=600)  # a shorter lull lies within a gesture


@dataclass(frozen=True)
class Motion:
    first: int
    stop: int  # the hop after the last
    strength_db: float  # the level above rest, summed over the hops
    cut_off: bool  # the signal starts or ends within it

    def __len__(self) -> int:
        return self.stop - self.first


@dataclass(frozen=True)
class FoundTakes:
    spans_s: list[tuple[float, float]]  # as an entry's start_s and end_s
    left_out: int  # motions that were too long or cut off; twitches are not counted


def cut_into_takes(
    entries: Sequence[Entry], settings: Takes, front_end: FrontEnd, options: CaptureOptions
) -> list[Entry]:
    """`entries`, with a row for each take in place of each long recording, if `settings` ask.

    Clips and `idle` recordings stay whole. So does an unreadable one, for `load_examples` to name.
    """
    if not settings.by_motion:
        return list(entries)
    tokeniser = Tokeniser(front_end, options)
    tokeniser.fill_cache(entries, "Reading recordings")
    rows: list[Entry] = []
    results: dict[Entry, FoundTakes] = {}
    for entry in entries:
        hops = _hops_to_cut(entry, tokeniser, front_end)
        if hops is not None:
            results[entry] = find_takes(hops, settings, front_end)
        spans_s = results[entry].spans_s if entry in results else []
        rows += [replace(entry, start_s=start, end_s=end) for start, end in spans_s] or [entry]
    _report(results)
    return rows


def cut_all_but_test(
    entries: Sequence[Entry], settings: Takes, front_end: FrontEnd, options: CaptureOptions
) -> list[Entry]:
    """As `cut_into_takes`, but the test rows are not read, and come last."""
    seen = [entry for entry in entries if entry.split != "test"]
    test = [entry for entry in entries if entry.split == "test"]
    return cut_into_takes(seen, settings, front_end, options) + test


def takes_of_split(
    entries: Sequence[Entry],
    split: str,
    cut: ValidationCut | None,
    settings: Takes,
    front_end: FrontEnd,
    options: CaptureOptions,
) -> list[Entry]:
    """As `rows_of_split`, for a model that may have been trained and validated on takes."""
    if split in ("train", "validation"):
        return rows_of_split(cut_all_but_test(entries, settings, front_end, options), split, cut)
    return cut_into_takes(select_split(entries, split), settings, front_end, options)


def find_takes(hops: Hops, settings: Takes, front_end: FrontEnd) -> FoundTakes:
    """A take is a window with a motion in its middle. It ends early halfway to another gesture."""
    rest_db, moving_db = _rest_and_moving_db(hops.motion_db.astype(np.float64))
    contrast_db = moving_db - rest_db
    if not contrast_db >= MIN_CONTRAST_DB:
        return FoundTakes([], 0)
    pause_hops = max(1, round(settings.min_pause_s / front_end.hop_duration_s))
    restarts = sorted({0, *np.flatnonzero(hops.restarted).tolist(), len(hops)})
    stretches = [hops[first:stop] for first, stop in pairwise(restarts)]
    motions = [
        _motions(each.motion_db - rest_db, contrast_db / 2, pause_hops) for each in stretches
    ]
    typical_db, typical_hops = _typical([motion for each in motions for motion in each])

    spans_s, left_out = [], 0
    for stretch, its_motions in zip(stretches, motions, strict=True):
        strong = [m for m in its_motions if m.strength_db >= MIN_STRENGTH_SHARE * typical_db]
        halfway = [(before.stop + after.first) // 2 for before, after in pairwise(strong)]
        for motion, room in zip(strong, pairwise([0, *halfway, len(stretch)]), strict=False):
            if motion.cut_off or len(motion) > MAX_LENGTH_RATIO * typical_hops:
                left_out += 1
            else:
                spans_s.append(_span_s(stretch, motion, room, front_end))
    return FoundTakes(spans_s, left_out)


def _hops_to_cut(entry: Entry, tokeniser: Tokeniser, front_end: FrontEnd) -> Hops | None:
    if entry.label == IDLE:
        return None
    try:
        hops = tokeniser.hops(entry)
    except InputError:
        return None
    return hops if len(hops) > MAX_CLIP_WINDOWS * front_end.window_hops else None


def _rest_and_moving_db(levels_db: Floats) -> tuple[float, float]:
    """The means of the two groups that the levels best divide into, by Otsu's method."""
    ordered = np.sort(levels_db)
    below = np.arange(1, len(ordered))
    above = len(ordered) - below
    sums = ordered.cumsum()[:-1]
    rest_db, moving_db = sums / below, (ordered.sum() - sums) / above
    best = np.argmax(below * above * (moving_db - rest_db) ** 2)
    return float(rest_db[best]), float(moving_db[best])


def _motions(excess_db: Floats, threshold_db: float, pause_hops: int) -> list[Motion]:
    """The runs of hops above the threshold, joined across any lull that is not a pause."""
    moving = np.flatnonzero(excess_db > threshold_db)
    runs = np.split(moving, np.flatnonzero(np.diff(moving) > pause_hops) + 1)
    return [
        Motion(
            first=int(run[0]),
            stop=int(run[-1]) + 1,
            strength_db=float(excess_db[run].sum()),
            cut_off=run[0] == 0 or run[-1] == len(excess_db) - 1,
        )
        for run in runs
        if len(run)
    ]


def _typical(motions: Sequence[Motion]) -> tuple[float, float]:
    """The median strength and length of the gestures, however many twitches lie between them.

    A first guess is the median with each motion weighted by the root of its strength. That lets
    neither many twitches nor one long walk to the keyboard decide.
    """
    strengths_db = np.sort([motion.strength_db for motion in motions])
    weights = np.sqrt(strengths_db).cumsum()
    guess_db = strengths_db[weights.searchsorted(weights[-1] / 2)]
    gestures = [each for each in motions if each.strength_db >= MIN_STRENGTH_SHARE * guess_db]
    strength_db = np.median([each.strength_db for each in gestures])
    return float(strength_db), float(np.median([len(each) for each in gestures]))


def _span_s(
    hops: Hops, motion: Motion, room: tuple[int, int], front_end: FrontEnd
) -> tuple[float, float]:
    spare_hops = max(front_end.window_hops - len(motion), 0)
    first = max(motion.first - spare_hops // 2, room[0])
    stop = min(motion.stop + spare_hops - spare_hops // 2, room[1])
    start_s = hops.end_s[first - 1] if first else hops.end_s[0] - front_end.hop_duration_s
    return round(max(float(start_s), 0.0), 6), round(float(hops.end_s[stop - 1]), 6)


def _report(results: dict[Entry, FoundTakes]) -> None:
    """A line for each recording. Of very many, those with the fewest takes are named."""
    named = list(results)
    if len(named) > _MAX_NAMED_FILES:
        named = sorted(named, key=lambda entry: len(results[entry].spans_s))[:_MAX_NAMED_FILES]
    advice = "Rest between gestures for longer than takes.min_pause_s"
    for entry in named:
        count, left_out = len(results[entry].spans_s), results[entry].left_out
        others = f", and left out {left_out} too long or cut off" if left_out else ""
        if count == 0:
            warn(f"{entry.name}: found no take by its motion, so it is used whole. {advice}")
        elif count == 1:
            warn(f"{entry.name}: found only one take{others}. {advice}")
        else:
            note(f"{entry.name}: found {count} takes{others}")
    if len(named) < len(results):
        total = sum(len(found.spans_s) for found in results.values())
        note(f"In all, found {total} takes in {len(results)} recordings")
