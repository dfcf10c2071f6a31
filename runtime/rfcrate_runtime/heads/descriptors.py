"""How an adapted head sees a window: through the network's features, and through the tokens.

A network learns to ignore what is peculiar to one person, and what its own classes do not need.
The tokens still have both.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.signal.complex_math import parts

COURSE_TERMS = 6  # cosines across the window: enough for the order of a gesture's strokes
EMPHASIS = 4  # a moment counts as this power of its level, so rest and padding hardly count
FLOOR_SHARE = 0.1  # of the mean variance within a take; what varies less is taken for noise
MAX_FRAME_VALUES = 64  # a covariance grows with the square of them
_TINY = 1e-12


def describe(windows: Complexes, features: Floats, frame_floor: Floats) -> list[Floats]:
    """Four views, each [windows, numbers]. `frame_floor` comes from `fit_frame_floor`."""
    tokens = parts(windows)
    return [features, _course(tokens), _mean_and_spread(tokens), _texture(tokens, frame_floor)]


def fit_frame_floor(windows: Complexes, frame_values: int | None) -> Floats:
    """A variance for each real number of a frame. Empty if the tokens are not made of frames."""
    if frame_values is None or frame_values > MAX_FRAME_VALUES:
        return np.zeros(0, np.float32)
    variance = np.einsum("wii->wi", _covariance(parts(windows), 2 * frame_values)).mean()
    return np.full(2 * frame_values, FLOOR_SHARE * variance + _TINY, np.float32)


def _course(tokens: Floats) -> Floats:
    places = (np.arange(tokens.shape[1]) + 0.5) / tokens.shape[1]
    cosines = np.cos(np.pi * np.outer(range(COURSE_TERMS), places)).astype(np.float32)
    return (cosines @ tokens).reshape(-1, COURSE_TERMS * tokens.shape[2])


def _mean_and_spread(tokens: Floats) -> Floats:
    mean, deviations = _about_the_motion(tokens)
    return np.hstack([mean, np.linalg.norm(deviations, axis=1)])


def _texture(tokens: Floats, floor: Floats) -> Floats:
    """Which values of a frame rise and fall together, whenever and however fast they do.

    It is the matrix logarithm of their covariance, in which a distance compares ratios.
    """
    if not len(floor):
        return np.zeros((len(tokens), 0), np.float32)
    variances, axes = np.linalg.eigh(_covariance(tokens, len(floor)) + np.diag(floor))
    logarithm = axes * np.log(np.maximum(variances, _TINY))[:, None] @ axes.swapaxes(1, 2)
    rows, columns = np.triu_indices(len(floor))
    return logarithm[:, rows, columns].astype(np.float32)


def _covariance(tokens: Floats, width: int) -> Floats:
    count, length, values = tokens.shape
    _, deviations = _about_the_motion(tokens.reshape(count, length * values // width, width))
    return deviations.swapaxes(1, 2).astype(np.float64) @ deviations


def _about_the_motion(rows: Floats) -> tuple[Floats, Floats]:
    """[windows, moments, values] -> the weighted mean, and the deviations times root weight."""
    levels = np.abs(rows).mean(2, np.float64, keepdims=True) ** EMPHASIS
    weights = (levels / (levels.sum(1, keepdims=True) + _TINY)).astype(np.float32)
    mean = (weights * rows).sum(1)
    return mean, (rows - mean[:, None]) * np.sqrt(weights)
