"""What the subspaces hold: correlation, occupancy and specialisation, and the masking test."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from rfcrate.array_types import Complexes, Floats, Ints

_TINY = 1e-30


def correlation(covariance: Complexes) -> Floats:
    """|Pearson's r| between every two features. A constant feature correlates with nothing."""
    spread = np.sqrt(covariance.diagonal().real.clip(0))
    spread[spread <= 1e-6 * spread.max()] = np.inf
    return (np.abs(covariance) / np.outer(spread, spread)).clip(max=1)


def within_and_between(correlations: Floats, subspaces: int) -> tuple[float | None, float | None]:
    """The mean over pairs of different features in one subspace, and in two; None with no pair."""
    width = len(correlations)
    subspace = np.arange(width) // (width // subspaces)
    same = subspace[:, None] == subspace
    within, between = (
        float(correlations[pairs].mean()) if pairs.any() else None
        for pairs in (same & ~np.eye(width, dtype=bool), ~same)
    )
    return within, between


def class_means(rows: Floats, classes: Ints) -> Floats:
    """Of densities, this is the paper's mass M, [classes, K]. Every class must have a row."""
    return np.stack([rows[classes == each].mean(0) for each in range(classes.max() + 1)])


def occupancy(mass: Floats) -> Floats:
    """P(k | c) = M_ck / sum_j M_cj"""
    return mass / (mass.sum(1, keepdims=True) + _TINY)


def specialisation(mass: Floats) -> Floats:
    """SpecScore_k = max_c P(c | k) (1 - H_k), with H_k the entropy of P(c | k) over log C."""
    share = (mass.astype(np.float64) + _TINY) / (mass.astype(np.float64) + _TINY).sum(0)
    entropy = entr(share).sum(0) / np.log(len(mass))
    return share.max(0) * (1 - entropy).clip(0)


def centroid_accuracy(densities: Floats, classes: Ints, masked: Sequence[int] = ()) -> float:
    """Of the nearest class mean, without the `masked` subspaces. No row is in its own centroid."""
    rows = np.delete(densities, list(masked), axis=1)
    distances = np.linalg.norm(rows[:, None] - class_means(rows, classes), axis=-1)
    # Taking one of n rows out of their mean moves the mean away from it by n / (n - 1).
    own, count = (np.arange(len(rows)), classes), np.bincount(classes)[classes]
    distances[own] = np.where(count > 1, distances[own] * count / (count - 1).clip(1), np.inf)
    return float(np.mean(distances.argmin(1) == classes))
