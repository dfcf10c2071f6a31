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

PAUSE_WINDOWS = (0.5, 1.5)  # a pause's length is random in this range, so clips have no rhythm
MARGIN_SHARE = 0.15  # of a clip at either end, which fills pauses if no rest was recorded
MOTION_SHARE = 0.95  # a motion has ended when this much of its power has passed


@dataclass(frozen=True)
class Take:
    """Where one clip and its motion lie in the joined hops, found without the detector."""

    label: str
    start_s: float
    times_s: Floats  # the end of each hop
    shares: Floats  # each hop's share of the clip's motion power

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def motion_end_s(self) -> float:
        last_hop = np.searchsorted(self.shares.cumsum(), MOTION_SHARE)
        return float(self.times_s[last_hop])

    def share_within(self, first_s: float, last_s: float) -> float:
        is_within = (first_s <= self.times_s) & (self.times_s <= last_s)
        return float(self.shares[is_within].sum())


@dataclass(frozen=True)
class JoinedClips:
    hops: Hops
    takes: list[Take]

    def take_at(self, start_s: float, end_s: float) -> Take | None:
        """The clip that this span overlaps most, so that no event can count for two."""

        def overlap_s(take: Take) -> float:
            return min(end_s, take.end_s) - max(start_s, take.start_s)

        stop = bisect_left(self.takes, end_s, key=lambda take: take.start_s)
        first = bisect_left(self.takes, start_s, hi=stop, key=lambda take: take.end_s)
        return max(self.takes[first:stop], key=overlap_s, default=None)


def join_clips(
    examples: Sequence[Example], front_end: FrontEnd, pauses: bool = True, seed: int = 0
) -> Iterable[JoinedClips]:
    """For each person in each room, their clips other than `idle`, shuffled and joined."""
    random = np.random.default_rng(seed)
    clips = [each for each in examples if each.entry.label != IDLE]
    rests = [each for each in examples if each.entry.label == IDLE]
    for user, room in dict.fromkeys((each.entry.user, each.entry.room) for each in clips):
        group = [each for each in clips if (each.entry.user, each.entry.room) == (user, room)]
        group = [group[index] for index in random.permutation(len(group))]
        group = [Example(each.entry, each.hops) for each in group]  # read from the cache once
        rest = _nearest_rest(rests, user, room, front_end.window_hops)
        # A gap before each clip, and one after the last.
        lengths = random.uniform(*PAUSE_WINDOWS, len(group) + 1) * front_end.window_hops
        if not pauses:
            lengths[:] = 0
        gaps = []
        for index, length in enumerate(lengths.round().astype(int)):
            if rest is None:
                neighbours = [each.hops for each in group[max(index - 1, 0) : index + 1]]
                gaps.append(_repeated(_quietest_margin(neighbours), 0, length))
            else:
                start = int(random.integers(len(rest)))
                gaps.append(_repeated(rest, start, length))
        yield _join(group, gaps, front_end)


def _nearest_rest(
    rests: Sequence[Example], user: str | None, room: str | None, window_hops: int
) -> Hops | None:
    """Rest from the same room and person, where there is some."""
    if not rests:
        return None
    matches = [(each.entry.room == room, each.entry.user == user) for each in rests]
    best = max(matches)  # the room matters more than the person
    nearest = [each.hops for each, match in zip(rests, matches, strict=True) if match == best]
    return Hops.join([without_ends(hops, window_hops) for hops in nearest])


def without_ends(rest: Hops, window_hops: int) -> Hops:
    """A long recording of rest begins with lying down and ends with getting up."""
    return rest[window_hops:-window_hops] if len(rest) > 4 * window_hops else rest


def _quietest_margin(clips: Sequence[Hops]) -> Hops:
    margins = []
    for hops in clips:
        size = max(1, round(MARGIN_SHARE * len(hops)))
        margins += [hops[:size], hops[-size:]]
    return min(margins, key=lambda margin: float(margin.motion_db.mean()))


def _repeated(hops: Hops, start: int, length: int) -> Hops:
    """`length` hops from `start` on, going round to the beginning as often as needed."""
    which = (start + np.arange(length)) % len(hops)
    return Hops(hops.tokens[which], hops.end_s[which], hops.motion_db[which], hops.restarted[which])


def _join(clips: Sequence[Example], gaps: Sequence[Hops], front_end: FrontEnd) -> JoinedClips:
    """Gap, clip, gap and so on, on one even clock."""
    parts = [gaps[0]]
    for clip, gap in zip(clips, gaps[1:], strict=True):
        parts += [clip.hops, gap]
    joined = Hops.join(parts)
    numbers = np.arange(len(joined))
    times_s = front_end.hop_span_s + numbers * front_end.hop_duration_s
    restarted = numbers == 0

    takes = []
    first = len(gaps[0])
    for clip, gap in zip(clips, gaps[1:], strict=True):
        clip_times_s = times_s[first : first + len(clip.hops)]
        start_s = float(clip_times_s[0]) - front_end.hop_duration_s
        takes.append(Take(str(clip.entry.label), start_s, clip_times_s, _motion_shares(clip.hops)))
        first += len(clip.hops) + len(gap)
    return JoinedClips(Hops(joined.tokens, times_s, joined.motion_db, restarted), takes)


def _motion_shares(hops: Hops) -> Floats:
    """Each hop's share of the power above the quietest hop's; equal shares if none is above."""
    power = 10 ** (hops.motion_db.astype(np.float64) / 10)
    excess = power - power.min() if np.ptp(power) else np.ones(len(hops))
    return excess / excess.sum()
