"""Splits a motion into gestures, by the model's scores, their lengths, and the lulls between them.

The gate cannot do this. The lull in the middle of a gesture is often as deep as the one before the
next, and some gestures follow each other with no lull at all.

Every way to cut the recent hops into pieces has a cost, which is like a negative log-probability.
Dynamic programming finds the cheapest, as in connected-word recognition:

    cost[t] = min(cost[t - 1] + skipping hop t,  min over s of cost[s - 1] + piece(s, t))

A piece is cheap if the model is sure of its class, if it lasts as long as that class's takes, and
if it begins and ends in a lull. The weights were chosen on takes that no figure is measured on.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.detector.motions import Motion
from rfcrate_runtime.detector.settings import DetectorSettings

# Costs that grow with time are given for the length of a typical gesture.
DOUBT_COST = 4.5  # times the negative log-probability of the piece's class
SKIP_COST = 12.0  # for strong motion that belongs to no piece
HOLE_COST = 4.0  # for a closed gate within a piece
# Motion is strong this many times `open_db` above where the gate closes, or this many decibels.
STRONG_OPENINGS, MAX_STRONG_DB = 1.5, 7.0
CUT_COST = 1.0  # for an end of a piece at its own peak level; it falls with the depth of the lull
LULL_DB = 12.0  # by a factor of e for each of these
DURATION_SPREAD = 0.2  # the deviation of the logarithm of a gesture's duration
DURATION_FREEDOM = 4  # of Student's t, whose wide tail leaves room for a much faster person
UNTIMED_COST = 3.0  # in place of the duration's, for a class that has none, such as `idle`
UNFINISHED_COST = 2.5  # for a last piece that is still going on, and so cannot be rated yet
WAITING_COST = 6.0  # for the time that the gate has been closed since such a piece last moved

# In typical gestures: a piece is final this long after its end, even if the motion goes on. With
# no lull to mark that end, the model must first have seen the whole of the next piece.
PATIENCE, PATIENCE_WITHOUT_LULL = 0.6, 1.3
MIN_PIECE_SHARE = 0.4  # of the shortest gesture
MAX_PIECE_WINDOWS = 1.2
MAX_UNDECIDED_WINDOWS = 2  # the history must hold them, and half a window before them
MAX_RATINGS = 4  # of the pieces that end with one hop, the model sees only the most promising

# The model's probabilities [classes] for hops `first` to `last` alone, or None if it has none.
Rate = Callable[[int, int], Floats | None]


@dataclass(frozen=True)
class Piece:
    first: int
    last: int
    is_gesture: bool  # its class has a duration, unlike walking or rest


@dataclass(frozen=True)
class Split:
    """One way to cut the hops up to some hop."""

    cost: float = 0.0
    pieces: tuple[Piece, ...] = ()


def heights_db(excess_db: Floats, settings: DetectorSettings) -> Floats:
    """How far levels above rest are above the level at which the gate closes."""
    return np.maximum(excess_db - (settings.open_db - settings.hysteresis_db), 0)


def durations_hops(heights: Floats) -> Floats:
    """[hops]: the duration of the motion from each hop to the last.

    It is the length of an even motion with the same variance in time. Unlike the time for which
    the gate is open, that hardly changes with a faint start or tail.
    """
    ages = np.arange(len(heights))
    total, first, second = (np.cumsum(heights[::-1] * ages**power) for power in range(3))
    total = np.maximum(total, 1e-9)
    variances = np.maximum(second / total - (first / total) ** 2, 0)
    return np.sqrt(12 * variances + 1)[::-1]


class Splitter:
    """Takes each hop's level, and gives each piece once no later hop is likely to change it."""

    def __init__(
        self, settings: DetectorSettings, front_end: FrontEnd, classes: Sequence[str], rate: Rate
    ) -> None:
        self._settings = settings
        self._rate = rate
        self._hop_s = front_end.hop_duration_s
        durations_s = [settings.durations_s.get(name, math.nan) for name in classes]
        self._class_hops = np.array(durations_s) / self._hop_s
        self._is_gesture = np.isfinite(self._class_hops)
        gesture_hops = self._class_hops[self._is_gesture]
        self._typical_hops = float(np.median(gesture_hops))
        self._longest_hops = float(gesture_hops.max())
        self._min_piece_hops = MIN_PIECE_SHARE * float(gesture_hops.min())
        self._max_piece_hops = math.ceil(MAX_PIECE_WINDOWS * front_end.window_hops)
        self._max_undecided_hops = MAX_UNDECIDED_WINDOWS * front_end.window_hops
        self._patience_hops = max(1, round(PATIENCE * self._typical_hops))
        self.clear()

    def clear(self) -> None:
        self._first = 0  # the oldest hop that is still undecided; the lists begin with it
        self._excess_db: list[float] = []
        self._is_open: list[bool] = []
        self._splits = [Split()]  # the cheapest of the first 0, 1, 2... of those hops
        self._unfinished = Split(math.inf)  # the cheapest that ends in the middle of a piece
        self._ratings: dict[tuple[int, int], Floats | None] = {}
        self._closed_hops = 0  # since the gate was last open
        self._follows_a_piece = False  # with no long rest since

    @property
    def is_undecided(self) -> bool:
        return bool(self._excess_db)

    def push(self, hop: int, excess_db: float, is_open: bool) -> None:
        self._closed_hops = 0 if is_open else self._closed_hops + 1
        if not self._excess_db:
            if self._closed_hops >= self._patience_hops:
                self._follows_a_piece = False
            if not is_open:
                return
            self._first = hop
        self._excess_db.append(excess_db)
        self._is_open.append(is_open)
        self._extend_splits()

    def pop(self, *, is_over: bool = False, may_wait: bool = False) -> Motion | None:
        """The oldest piece, if it is final.

        `is_over` says that no more hops will come. `may_wait` holds back a piece of a motion that
        goes on, for as long as there is room.
        """
        if not self._excess_db:
            return None
        undecided_hops = len(self._excess_db)
        is_over = is_over or self._closed_hops >= self._patience_hops
        is_complete = is_over or self._seems_complete()
        pieces = (self._splits[-1] if is_complete else self._unfinished).pieces
        is_full = undecided_hops >= self._max_undecided_hops
        if is_over and not pieces and not self._follows_a_piece:
            pieces = self._as_one_piece()
        if not pieces:
            if is_over:
                self._drop(undecided_hops)
                self._follows_a_piece = False
            elif is_full:
                self._drop(undecided_hops - self._max_piece_hops)
            return None
        piece = pieces[0]
        patience = PATIENCE_WITHOUT_LULL if all(self._is_open[piece.last :]) else PATIENCE
        age = (undecided_hops - 1 - piece.last) / self._typical_hops
        is_old = age >= patience and not may_wait
        has_stopped = is_complete and self._closed_hops > 0
        return self._take(piece) if is_over or is_full or is_old or has_stopped else None

    def _seems_complete(self) -> bool:
        """Whether no gesture is under way. One that has only just ended must have gone quiet."""
        split = self._splits[-1]
        ends_now = bool(split.pieces) and split.pieces[-1].last == len(self._is_open) - 1
        return split.cost <= self._unfinished.cost and not (ends_now and self._is_open[-1])

    def _as_one_piece(self) -> tuple[Piece, ...]:
        """A lone motion that is strong enough is classified, however unusual its length."""
        strength_db_s = np.dot(self._excess_db, self._is_open) * self._hop_s
        last = int(np.flatnonzero(self._is_open)[-1])
        if strength_db_s < self._settings.min_strength_db_s or last >= self._max_piece_hops:
            return ()
        return (Piece(0, last, is_gesture=True),)

    def _take(self, piece: Piece) -> Motion:
        last_open = piece.last if self._is_open[piece.last] else piece.last - 1
        motion = Motion(
            self._first + piece.first,
            self._first + last_open,
            continues=self._follows_a_piece and not piece.is_gesture,
        )
        self._follows_a_piece = True
        self._drop(piece.last + 1)
        return motion

    def _drop(self, hops: int) -> None:
        """Forgets the oldest hops and any rest after them, and splits the others afresh."""
        while hops < len(self._is_open) and not self._is_open[hops]:
            hops += 1
        self._first += hops
        del self._excess_db[:hops], self._is_open[:hops]
        self._ratings = {at: each for at, each in self._ratings.items() if at[0] >= self._first}
        self._splits = [Split()]
        for _ in self._excess_db:
            self._extend_splits()

    def _extend_splits(self) -> None:
        """Adds the cheapest split that has one hop more. Arrays are over a piece's first hop."""
        count = len(self._splits)
        oldest = max(count - self._max_piece_hops, 0)
        excess_db, is_open = np.array(self._excess_db[:count]), np.array(self._is_open[:count])
        heights = heights_db(excess_db, self._settings)
        lengths = np.arange(count, 0, -1)
        shares = lengths / self._typical_hops
        peaks = np.maximum(np.maximum.accumulate(heights[::-1])[::-1], 1e-9)
        durations = durations_hops(heights)

        heights_at_cuts = np.minimum(heights, np.r_[0, heights[:-1]])
        costs = np.array([split.cost for split in self._splits])
        costs += shares * (_cut_costs(heights_at_cuts, peaks) + _cut_costs(heights[-1], peaks))
        costs += HOLE_COST * _sums_to_end(~is_open) / self._typical_hops
        costs[~is_open] = math.inf
        costs[:oldest] = math.inf

        closed_hops = int(is_open[::-1].argmax())
        overrun = np.maximum(durations, self._longest_hops)
        unfinished = costs + UNFINISHED_COST + _duration_costs(overrun, self._longest_hops)
        unfinished += WAITING_COST * closed_hops / self._typical_hops
        start = int(unfinished.argmin())
        self._unfinished = Split(float(unfinished[start]), self._splits[start].pieces)

        is_weak = _sums_to_end(excess_db) * self._hop_s < self._settings.min_strength_db_s
        costs[is_weak | (lengths < self._min_piece_hops) | (closed_hops > 1)] = math.inf
        self._splits.append(self._cheapest(self._skipping(heights[-1]), costs, durations))

    def _skipping(self, height_db: float) -> Split:
        """The newest split, and then a hop that belongs to no piece."""
        strong_db = np.clip(STRONG_OPENINGS * self._settings.open_db, 1e-9, MAX_STRONG_DB)
        cost = SKIP_COST * min(height_db / strong_db, 1) ** 2 / self._typical_hops
        return Split(self._splits[-1].cost + cost, self._splits[-1].pieces)

    def _cheapest(self, best: Split, costs: Floats, durations: Floats) -> Split:
        """`best`, or a split whose last piece ends with the newest hop.

        `costs` lack the duration's and the model's. The model can only add to a cost, so it is not
        asked about a piece that is too dear already.
        """
        last = len(costs) - 1
        by_duration = _duration_costs(durations[:, None], self._class_hops)  # [hops, classes]
        by_duration[:, ~self._is_gesture] = UNTIMED_COST
        least_costs = costs + by_duration.min(axis=1)
        for first in np.argsort(least_costs, kind="stable")[:MAX_RATINGS].tolist():
            if least_costs[first] >= best.cost:
                break
            by_class = costs[first] + by_duration[first] + self._doubt_costs(first, last)
            likeliest = int(by_class.argmin())
            if by_class[likeliest] < best.cost:
                piece = Piece(first, last, bool(self._is_gesture[likeliest]))
                best = Split(float(by_class[likeliest]), (*self._splits[first].pieces, piece))
        return best

    def _doubt_costs(self, first: int, last: int) -> Floats:
        """[classes]. They grow with the piece's length, or one long piece would beat two short."""
        span = (self._first + first, self._first + last)
        if span not in self._ratings:
            self._ratings[span] = self._rate(*span)
        probabilities = self._ratings[span]
        if probabilities is None:
            return np.zeros(len(self._class_hops))
        share = (last - first + 1) / self._typical_hops
        return -DOUBT_COST * share * np.log(probabilities + 1e-30)


def _sums_to_end(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


def _cut_costs(heights: Floats | float, peaks: Floats) -> Floats:
    return CUT_COST * heights / peaks * np.exp((heights - peaks) / LULL_DB)


def _duration_costs(durations: Floats, usual: Floats | float) -> Floats:
    """The long side has a normal tail, since what lasts twice as long is most likely two."""
    deviations = np.log(durations / usual) / DURATION_SPREAD
    if_short = (DURATION_FREEDOM + 1) / 2 * np.log1p(deviations**2 / DURATION_FREEDOM)
    return np.where(deviations < 0, if_short, deviations**2 / 2)
