"""The descriptors by which an adapted head of format 1 compares two windows.

One is the network's features, and three are statistics of the tokens. A network learns to ignore
what is peculiar to one person, and what its own classes do not need. The tokens still have both.

Tokens are real here: [windows, tokens, numbers], with real and imaginary parts in turn. A WiFi
token is a few spectrogram frames laid end to end.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.signal.complex_math import parts

DCT_TERMS = 6  # enough for the order of a gesture's strokes
WEIGHT_EXPONENT = 4  # a time step weighs this power of its level, so rest and padding hardly count
MAX_FRAME_VALUES = 64  # a covariance grows with the square of them
_TINY = 1e-12


def descriptors_of(windows: Complexes, features: Floats, frame_floor: Floats) -> list[Floats]:
    """Four descriptors, each [windows, numbers].

    `frame_floor` is the noise variance that is added to the diagonal of the frames' covariance. It
    is empty, and that descriptor is left out, if the tokens have no frames or very wide ones.
    """
    tokens = parts(windows)
    return [
        features,
        _dct_over_time(tokens),
        _mean_and_std(tokens),
        _log_covariance(tokens, frame_floor),
    ]


def _dct_over_time(tokens: Floats) -> Floats:
    """The first terms of each number's discrete cosine transform (DCT-II) along the window."""
    _, length, width = tokens.shape
    positions = (np.arange(length) + 0.5) / length
    cosines = np.cos(np.pi * np.outer(range(DCT_TERMS), positions)).astype(np.float32)
    terms = cosines @ tokens  # [windows, terms, numbers]
    return terms.reshape(-1, DCT_TERMS * width)


def _mean_and_std(tokens: Floats) -> Floats:
    mean, deviations = _weighted_mean_and_deviations(tokens)
    std = np.linalg.norm(deviations, axis=1)
    return np.hstack([mean, std])


def _log_covariance(tokens: Floats, floor: Floats) -> Floats:
    """The upper triangle of the matrix logarithm of the frames' covariance.

    The covariance says which speeds, directions and antennas rise and fall together, whenever and
    however fast they do. After the logarithm, a Euclidean distance compares ratios of variances.
    """
    if not len(floor):
        return np.zeros((len(tokens), 0), np.float32)
    covariances = _frame_covariance(tokens, len(floor)) + np.diag(floor)
    # log C = V diag(log w) V^T, for C = V diag(w) V^T
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    log_eigenvalues = np.log(np.maximum(eigenvalues, _TINY))
    logarithm = (eigenvectors * log_eigenvalues[:, None]) @ eigenvectors.swapaxes(1, 2)
    rows, columns = np.triu_indices(len(floor))
    return logarithm[:, rows, columns].astype(np.float32)


def _frame_covariance(tokens: Floats, frame_width: int) -> Floats:
    """[windows, frame_width, frame_width]"""
    count, length, width = tokens.shape
    frames = tokens.reshape(count, length * width // frame_width, frame_width)
    _, deviations = _weighted_mean_and_deviations(frames)
    return deviations.swapaxes(1, 2).astype(np.float64) @ deviations


def _weighted_mean_and_deviations(steps: Floats) -> tuple[Floats, Floats]:
    """`steps` is [windows, time, numbers]. The weights favour the steps with the most motion.

    Each deviation is scaled by the root of its weight, so that their squares sum to the variance.
    """
    levels = np.abs(steps).mean(axis=2, dtype=np.float64, keepdims=True)
    weights = levels**WEIGHT_EXPONENT
    weights = (weights / (weights.sum(axis=1, keepdims=True) + _TINY)).astype(np.float32)
    mean = (weights * steps).sum(axis=1)
    return mean, (steps - mean[:, None]) * np.sqrt(weights)
