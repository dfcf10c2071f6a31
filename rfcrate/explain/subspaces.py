"""What the subspaces hold: correlation, occupancy and specialisation, and the masking test."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from rfcrate.array_types import Complexes, Floats, Ints

_TINY = 1e-30  # keeps an empty subspace or class from giving 0 / 0


def correlation(covariance: Complexes) -> Floats:
    """|Pearson's r| between every two features. A constant feature correlates with nothing."""
    spread = np.sqrt(covariance.diagonal().real.clip(0))
    spread[spread <= 1e-6 * spread.max()] = np.inf
    return (np.abs(covariance) / np.outer(spread, spread)).clip(max=1)


def within_and_between(correlations: Floats, subspaces: int) -> tuple[float | None, float | None]:
    """The mean correlation of two features of one subspace, and of two of different subspaces."""
    width = len(correlations)
    subspace = np.arange(width) // (width // subspaces)  # of each feature
    same = subspace[:, None] == subspace
    within = correlations[same & ~np.eye(width, dtype=bool)]
    between = correlations[~same]
    return _mean_if_any(within), _mean_if_any(between)


def _mean_if_any(values: Floats) -> float | None:
    return float(values.mean()) if values.size else None


def class_means(rows: Floats, classes: Ints) -> Floats:
    """The mean row of each class; every class must have one. Densities give the paper's mass M."""
    return np.stack([rows[classes == each].mean(0) for each in range(classes.max() + 1)])


def occupancy(mass: Floats) -> Floats:
    """P(k | c) = M_ck / sum_j M_cj: the share of class c that lies in subspace k."""
    return mass / (mass.sum(1, keepdims=True) + _TINY)


def specialisation(mass: Floats) -> Floats:
    """SpecScore_k = max_c P(c | k) (1 - H_k), with H_k the entropy of P(c | k) over log C.

    It is 0 for a subspace that all C classes use alike, and 1 for one that a single class uses.
    """
    mass = mass.astype(np.float64) + _TINY
    class_share = mass / mass.sum(0)  # P(c | k)
    entropy = entr(class_share).sum(0) / np.log(len(mass))
    return class_share.max(0) * (1 - entropy).clip(0)


def centroid_accuracy(densities: Floats, classes: Ints, masked: Sequence[int] = ()) -> float:
    """Leave-one-out accuracy of a nearest-centroid classifier, without the `masked` subspaces."""
    rows = np.delete(densities, list(masked), axis=1)
    centroids = class_means(rows, classes)
    distances = np.linalg.norm(rows[:, None] - centroids, axis=-1)  # [windows, classes]
    # Leaving a row out of its class of n multiplies its distance from that centroid by n / (n - 1).
    to_own_class = (np.arange(len(rows)), classes)
    class_size = np.bincount(classes)[classes]
    left_out = distances[to_own_class] * class_size / (class_size - 1).clip(1)
    distances[to_own_class] = np.where(class_size > 1, left_out, np.inf)
    return float(np.mean(distances.argmin(1) == classes))
