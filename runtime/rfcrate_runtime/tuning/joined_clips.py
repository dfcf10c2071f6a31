"""Joins labelled clips into continuous streams, without marking where one clip meets the next.

The join is made on hops, after the front end. Joined packets would click, since the static channel
differs between takes. Time runs on evenly across a join, and no restart is flagged.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.data import Example
from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.hops import Hops
from rfcrate.task import IDLE

PAUSE_WINDOWS = (0.5, 1.5)  # random, so that no rhythm gives the clips away
MARGIN_SHARE = 0.15  # of a clip, at either end
MOTION_SHARE = 0.95  # a motion has ended when this much of its power has passed


@dataclass(frozen=True)
class Take:
    """The truth about one clip of a session. None of the detector's thresholds goes into it."""

    label: str
    start_s: float
    times_s: Floats  # the end of each hop
    shares: Floats  # each hop's share of the clip's motion power

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def motion_end_s(self) -> float:
        return float(self.times_s[np.searchsorted(self.shares.cumsum(), MOTION_SHARE)])

    def share_within(self, first_s: float, last_s: float) -> float:
        return float(self.shares[(first_s <= self.times_s) & (self.times_s <= last_s)].sum())


@dataclass(frozen=True)
class JoinedClips:
    hops: Hops
    takes: list[Take]

    def take_at(self, start_s: float, end_s: float) -> Take | None:
        """The clip that this span overlaps most, so that no event can count for two."""

        def overlap_s(take: Take) -> float:
            return min(end_s, take.end_s) - max(start_s, take.start_s)

        later = bisect_left(self.takes, end_s, key=lambda take: take.start_s)
        earlier = bisect_left(self.takes, start_s, hi=later, key=lambda take: take.end_s)
        return max(self.takes[earlier:later], key=overlap_s, default=None)


def join_clips(
    examples: Sequence[Example], front_end: FrontEnd, pauses: bool = True, seed: int = 0
) -> Iterable[JoinedClips]:
    """A session for each person in each room: their clips other than `idle`, shuffled."""
    random = np.random.default_rng(seed)
    clips = [each for each in examples if each.entry.label != IDLE]
    rests = [each for each in examples if each.entry.label == IDLE]
    for user, room in dict.fromkeys((each.entry.user, each.entry.room) for each in clips):
        group = [each for each in clips if (each.entry.user, each.entry.room) == (user, room)]
        group = [group[index] for index in random.permutation(len(group))]
        group = [Example(each.entry, each.hops) for each in group]  # read from the cache once
        rest = _nearest_rest(rests, user, room, front_end.window_hops)
        lengths = random.uniform(*PAUSE_WINDOWS, len(group) + 1) * front_end.window_hops * pauses
        gaps = []
        for index, length in enumerate(lengths.round().astype(int)):
            if rest is None:
                neighbours = [each.hops for each in group[max(index - 1, 0) : index + 1]]
                gaps.append(_repeated(_quietest_margin(neighbours), 0, length))
            else:
                gaps.append(_repeated(rest, int(random.integers(len(rest))), length))
        yield _session(group, gaps, front_end)


def _nearest_rest(
    rests: Sequence[Example], user: str | None, room: str | None, window_hops: int
) -> Hops | None:
    """Rest from the same room and person, where there is some."""
    if not rests:
        return None
    likeness = [(each.entry.room == room, each.entry.user == user) for each in rests]
    best = max(likeness)
    nearest = [each.hops for each, alike in zip(rests, likeness, strict=True) if alike == best]
    # A long recording of rest begins with lying down and ends with getting up.
    return Hops.join(
        [
            hops[window_hops:-window_hops] if len(hops) > 4 * window_hops else hops
            for hops in nearest
        ]
    )


def _quietest_margin(clips: Sequence[Hops]) -> Hops:
    sizes = [max(1, round(MARGIN_SHARE * len(hops))) for hops in clips]
    ends = [
        end for hops, size in zip(clips, sizes, strict=True) for end in (hops[:size], hops[-size:])
    ]
    return min(ends, key=lambda end: float(end.motion_db.mean()))


def _repeated(hops: Hops, start: int, length: int) -> Hops:
    which = (start + np.arange(length)) % len(hops)
    return Hops(hops.tokens[which], hops.end_s[which], hops.motion_db[which], hops.restarted[which])


def _session(clips: Sequence[Example], gaps: Sequence[Hops], front_end: FrontEnd) -> JoinedClips:
    after = [part for clip, gap in zip(clips, gaps[1:], strict=True) for part in (clip.hops, gap)]
    joined = Hops.join([gaps[0], *after])
    numbers = np.arange(len(joined))
    times_s = front_end.hop_span_s + numbers * front_end.hop_duration_s
    takes, first = [], len(gaps[0])
    for clip, gap in zip(clips, gaps[1:], strict=True):
        own_s = times_s[first : first + len(clip.hops)]
        start_s = float(own_s[0]) - front_end.hop_duration_s
        takes.append(Take(str(clip.entry.label), start_s, own_s, _motion_shares(clip.hops)))
        first += len(clip.hops) + len(gap)
    return JoinedClips(Hops(joined.tokens, times_s, joined.motion_db, numbers == 0), takes)


def _motion_shares(hops: Hops) -> Floats:
    power = 10 ** (hops.motion_db.astype(np.float64) / 10)
    excess = power - power.min() if np.ptp(power) else np.ones(len(hops))
    return excess / excess.sum()
