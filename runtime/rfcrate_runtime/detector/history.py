"""The last few windows of a token stream, in a buffer of fixed size."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.hops import Hops

# A motion lasts at most one and a half windows, and is known to be over at most one window later.
KEPT_WINDOWS = 3


class History:
    """A ring buffer of hops, which are numbered from the last `clear`."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._window_hops = front_end.window_hops
        self._capacity = KEPT_WINDOWS * front_end.window_hops + 1
        self._tokens = np.zeros((self._capacity, *front_end.hop_shape), np.complex64)
        self._end_s = np.zeros(self._capacity)
        self._motion_db = np.zeros(self._capacity, np.float32)
        self._frame_values = front_end.frame_values
        self._patch_frames, self._hop_frames = front_end.patch_and_hop_frames
        self._count = 0
        self._first_visible = 0

    def __len__(self) -> int:
        return self._count

    def append(self, tokens: Complexes, end_s: float, motion_db: float) -> None:
        slot = self._count % self._capacity
        self._tokens[slot] = tokens
        self._end_s[slot] = end_s
        self._motion_db[slot] = motion_db
        self._count += 1

    def clear(self) -> None:
        self._count = 0
        self._first_visible = 0

    def erase_through(self, hop: int) -> None:
        """From now on, `window` shows no signal up to and including this hop."""
        self._first_visible = hop + 1

    def end_s(self, hop: int) -> float:
        return float(self._end_s[hop % self._capacity])

    def window(self, start: int) -> Complexes:
        """[tokens, values] from hop `start` on. Hops that are erased or yet to come are zeros."""
        first = max(start, self._first_visible)
        stop = min(start + self._window_hops, self._count)
        return self._hops(first, stop).window(start - first, self._window_hops)

    def alone(self, first: int, last: int, start: int) -> Complexes:
        """The window from hop `start` on, had there been no signal but in hops `first` to `last`.

        Patches overlap. The first tokens also hold frames of whatever came before, and the last
        frames belong in tokens that are yet to come. So the tokens are laid out afresh.
        """
        hops = self._hops(max(first, self._first_visible), last + 1)
        start -= last + 1 - len(hops)
        if self._frame_values is None:
            return hops.window(start, self._window_hops)
        patches = hops.tokens.reshape(len(hops), self._patch_frames, self._frame_values)
        frames = patches[:, -self._hop_frames :].reshape(-1, self._frame_values)
        ends = (start + 1 + np.arange(self._window_hops)) * self._hop_frames
        which = ends[:, None] + np.arange(-self._patch_frames, 0)  # [tokens, frames]
        window = frames.take(which, axis=0, mode="clip")
        window[(which < 0) | (which >= len(frames))] = 0
        return window.reshape(self._window_hops, -1)

    def as_clip(self) -> Complexes:
        """The window that stands for all the hops, if they were a recording of their own."""
        return self._hops(0, self._count).windows(self._window_hops)[0]

    def _hops(self, first: int, stop: int) -> Hops:
        numbers = np.arange(first, stop)
        slots = numbers % self._capacity
        restarted = numbers == 0
        return Hops(self._tokens[slots], self._end_s[slots], self._motion_db[slots], restarted)
