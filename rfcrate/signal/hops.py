"""What every front end produces, and how a recording's tokens become the model's windows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Bools, Complexes, Floats, Ints

_CLOCK_TOLERANCE_S = 1e-4  # times in a manifest are rounded


@dataclass(frozen=True)
class Hops:
    """Consecutive steps of a token stream. A window of the model is the last few hops."""

    tokens: Complexes  # complex64 [hops, tokens per hop, values]; all zeros means no signal
    end_s: Floats  # float64 [hops]: the stream time of the newest sample in each hop
    motion_db: Floats  # float32 [hops]: power of the moving paths over that of the static ones
    restarted: Bools  # [hops]: true for the first hop of a stream and the first after a stall

    def __len__(self) -> int:
        return len(self.end_s)

    def __getitem__(self, which: slice) -> Hops:
        return Hops(*(field[which] for field in vars(self).values()))

    @staticmethod
    def empty(hop_shape: tuple[int, int]) -> Hops:
        tokens = np.zeros((0, *hop_shape), np.complex64)
        return Hops(tokens, np.zeros(0), np.zeros(0, np.float32), np.zeros(0, bool))

    @staticmethod
    def single(tokens: Complexes, end_s: float, motion_db: float, restarted: bool) -> Hops:
        """One hop, from its tokens [tokens per hop, values]."""
        return Hops(
            tokens[None],
            np.array([end_s]),
            np.array([motion_db], np.float32),
            np.array([restarted]),
        )

    @staticmethod
    def join(pieces: Sequence[Hops]) -> Hops:
        fields = zip(*(vars(piece).values() for piece in pieces), strict=True)
        return Hops(*(np.concatenate(field) for field in fields))

    def between(self, start_s: float | None, end_s: float | None) -> Hops:
        """The hops that end after `start_s` and no later than `end_s`, as views."""
        first = None if start_s is None else self._count_ended_by(start_s)
        stop = None if end_s is None else self._count_ended_by(end_s)
        return self[first:stop]

    def _count_ended_by(self, time_s: float) -> int:
        return int(self.end_s.searchsorted(time_s + _CLOCK_TOLERANCE_S))

    def window(self, start: int, window_hops: int) -> Complexes:
        """[tokens, values] from hop `start` on. What lies outside the recording is zero."""
        window = np.zeros((window_hops, *self.tokens.shape[1:]), np.complex64)
        first, stop = max(start, 0), min(start + window_hops, len(self))
        if first < stop:
            window[first - start : stop - start] = self.tokens[first:stop]
        return window.reshape(-1, window.shape[-1])

    def window_starts(self, window_hops: int) -> Ints:
        """The first hop of each window by which this recording is scored.

        A recording that is shorter than a window is centred in one. One that is up to half as long
        again gives the window with the most motion. A longer one is covered by evenly spaced ones.
        """
        spare_hops = len(self) - window_hops
        if spare_hops <= 0:
            return np.array([spare_hops // 2])
        if 2 * spare_hops < window_hops:
            motion_by_start = np.convolve(self.motion_db, np.ones(window_hops), "valid")
            return np.array([motion_by_start.argmax()])
        count = round(len(self) / window_hops)
        return np.linspace(0, spare_hops, count).round().astype(int)

    def windows(self, window_hops: int) -> Complexes:
        """[windows, tokens, values]. A recording's result is the mean output over these."""
        starts = self.window_starts(window_hops)
        return np.stack([self.window(start, window_hops) for start in starts])
