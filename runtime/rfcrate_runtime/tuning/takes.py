"""The takes that a head is fitted to, and the windows in which it sees each of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.data import Example
from rfcrate.signal.front_end import FrontEnd
from rfcrate.task import IDLE
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.detector.windows import EveryGesture, EveryMotion, Window
from rfcrate_runtime.tuning.joined_clips import JoinedClips, join_clips


def cut_into_takes(examples: Sequence[Example], window_hops: int) -> list[Example]:
    """A clip is one take. A long recording, as of rest, gives one for each of its windows."""
    takes = []
    for example in examples:
        entry, hops = example.entry, example.hops
        starts = hops.window_starts(window_hops)
        parts = [hops[at : at + window_hops] for at in starts] if len(starts) > 1 else [hops]
        takes += [Example(entry, part) for part in parts]
    return takes


def views_of(
    takes: Sequence[Example],
    front_end: FrontEnd,
    settings: DetectorSettings,
    rests: Sequence[Example] = (),
) -> Complexes:
    """[takes, 2, tokens, values]: each take as a clip, and as the live loop would cut it.

    Live, a window starts in the pause before the motion, and its end has not yet arrived. A take
    that the gate misses has its clip's window twice. `rests` fill the pauses.
    """
    as_clips = np.stack([take.hops.windows(front_end.window_hops)[0] for take in takes])
    views = np.stack([as_clips, as_clips], axis=1)
    if not front_end.measures_motion:
        return views
    numbered = [  # the label is all that tells one joined clip from another
        Example(replace(take.entry, label=str(index)), take.hops)
        for index, take in enumerate(takes)
        if take.entry.label != IDLE
    ]
    best_shares = np.zeros(len(takes))
    for joined in join_clips([*numbered, *rests], front_end):
        for window in _live_windows(joined, front_end, settings):
            if take := joined.take_at(window.start_s, window.end_s):
                index, share = int(take.label), take.share_within(window.start_s, window.end_s)
                if share > best_shares[index]:
                    views[index, 1], best_shares[index] = window.tokens, share
    return views


def _live_windows(
    joined: JoinedClips, front_end: FrontEnd, settings: DetectorSettings
) -> Iterator[Window]:
    """As the detector cuts them, except that no model helps: the clips have pauses between them."""
    chooser, hops = EveryMotion(settings, front_end), joined.hops
    if settings.durations_s:
        chooser = EveryGesture(settings, front_end, list(settings.durations_s), lambda _: None)
    for hop in zip(hops.tokens, hops.end_s.tolist(), hops.motion_db.tolist(), strict=True):
        if window := chooser.push(*hop):
            yield window
