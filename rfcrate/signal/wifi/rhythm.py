"""Periodicity, measured by the channel's structure function D(t, lag) = mean |x(t) - x(t - lag)|^2.

Jumping or waving on the spot brings every path back to where it was, so D dips at the
period. Walking does not. The curve's shape depends on the motion and hardly on the room.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Complexes, Floats, Ints
from rfcrate.signal.complex_math import parts
from rfcrate.signal.wifi.doppler import level

_GAIN = 4.0  # brings the curve's spread near that of the Doppler levels


class Rhythm:
    """The features of `rhythm_lags_s`. `lags` are in samples."""

    def __init__(self, lags: Sequence[int], frame_samples: int, floor: float) -> None:
        self._lags, self._frame_samples, self._floor = np.array(lags), frame_samples, floor
        self._past: Floats | None = None
        self._distances = np.zeros((0, len(lags)), np.float32)

    def push(self, samples: Complexes) -> None:
        """Takes the next [samples, links, subcarriers]."""
        new = parts(samples).reshape(len(samples), -1)  # [samples, real values]
        past = new[:0] if self._past is None else self._past[-self._lags.max() :]
        self._past = np.concatenate([past, new])
        now = np.arange(len(past), len(self._past))[:, None]
        before = np.maximum(now - self._lags, 0)  # [samples, lags]
        differences = self._past[before] - new[:, None]
        # The mean is over complex values, of which there are half as many as real ones.
        distances = np.einsum("tlv,tlv->tl", differences, differences) * (2 / new.shape[1])
        self._distances = np.concatenate([self._distances[-self._frame_samples :], distances])

    def curves(self, frame_indices: Ints) -> Floats:
        """[frames, lags]: the log of each frame's mean D, less its mean over the lags.

        `frame_indices` is [frames, samples], and counts back from the newest sample, which is -1.
        """
        levels = level(self._distances[frame_indices].mean(1), self._floor)
        return _GAIN * (levels - levels.mean(1, keepdims=True))
