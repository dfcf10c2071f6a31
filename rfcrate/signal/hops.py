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
    def join(parts: Sequence[Hops]) -> Hops:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Hops(*(np.concatenate(field) for field in fields))

    def between(self, start_s: float | None, end_s: float | None) -> Hops:
        """The hops that end after `start_s` and no later than `end_s`, as views."""
        first, stop = (
            None if time_s is None else int(self.end_s.searchsorted(time_s + _CLOCK_TOLERANCE_S))
            for time_s in (start_s, end_s)
        )
        return self[first:stop]

    def window(self, start: int, window_hops: int) -> Complexes:
        """[tokens, values] from hop `start` on. What lies outside the recording is zero."""
        window = np.zeros((window_hops, *self.tokens.shape[1:]), np.complex64)
        first, last = max(start, 0), min(start + window_hops, len(self))
        if first < last:
            window[first - start : last - start] = self.tokens[first:last]
        return window.reshape(-1, window.shape[-1])

    def window_starts(self, window_hops: int) -> Ints:
        """Where the windows that stand for this recording start.

        A clip gets one: around it if it is short, over its strongest motion if it is a little
        long. A recording of one and a half windows or more is tiled.
        """
        spare = len(self) - window_hops
        if spare <= 0:
            return np.array([spare // 2])
        if 2 * spare < window_hops:
            return np.array([np.convolve(self.motion_db, np.ones(window_hops), "valid").argmax()])
        return np.linspace(0, spare, round(len(self) / window_hops)).round().astype(int)

    def windows(self, window_hops: int) -> Complexes:
        """[windows, tokens, values]. A recording's result is the mean output over these."""
        starts = self.window_starts(window_hops)
        return np.stack([self.window(start, window_hops) for start in starts])
