"""Ways to choose an input's range: the absolute value that maps to 127.

A smaller range rounds more finely and clips more. Each method says how many of a histogram's bins
lie inside the range.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats
from rfcrate_export.options import RangeMethod

LEVELS = 127  # on each side of zero
BINS = 2048
PERCENTILE = 99.99
SMALLEST_RANGE = 1e-6  # TensorRT refuses a scale of zero
# The ranges that are tried, in bins. The narrowest has two bins for each INT8 level.
_CANDIDATE_BINS = range(2 * (LEVELS + 1), BINS + 1, 16)


@dataclass(frozen=True)
class Histogram:
    shares: Floats  # [BINS]: the distribution of |x| from 0 to the peak
    peak: float

    @staticmethod
    def of(values: Floats, peak: float) -> Histogram:
        peak = max(peak, SMALLEST_RANGE)
        bins = (np.abs(values) * (BINS / peak)).astype(np.intp)
        counts = np.bincount(np.minimum(bins, BINS - 1).ravel(), minlength=BINS)
        return Histogram(counts / values.size, peak)


def choose_range(histogram: Histogram, method: RangeMethod) -> float:
    bins = _BINS_KEPT[method](histogram.shares)
    return histogram.peak * bins / BINS


def _percentile(shares: Floats) -> int:
    return 1 + int(np.searchsorted(shares.cumsum(), PERCENTILE / 100))


def _squared_error(shares: Floats, bins: int) -> float:
    """In squared bin widths. Rounding to a step adds an error of variance step^2 / 12."""
    step = bins / LEVELS
    rounding = shares[:bins].sum() * step**2 / 12
    clipping = shares[bins:] @ (np.arange(BINS - bins) + 0.5) ** 2
    return float(rounding + clipping)


def _divergence(shares: Floats, bins: int) -> float:
    """KL(P || Q): P has the clipped tail in its last bin; Q is flat across each INT8 level."""
    clipped = shares[:bins].copy()
    clipped[-1] += shares[bins:].sum()
    used = clipped > 0
    level_of_bin = np.arange(bins) * (LEVELS + 1) // bins
    share_of_level = np.bincount(level_of_bin, shares[:bins])
    used_bins_of_level = np.maximum(np.bincount(level_of_bin, used), 1)
    flattened = (share_of_level / used_bins_of_level)[level_of_bin]
    p = clipped[used]
    q = np.maximum(flattened[used], 1e-12)
    return float(p @ np.log(p * q.sum() / q))  # q.sum() normalises Q


def _minimising(cost: Callable[[Floats, int], float]) -> Callable[[Floats], int]:
    return lambda shares: min(_CANDIDATE_BINS, key=lambda bins: cost(shares, bins))


_BINS_KEPT: dict[RangeMethod, Callable[[Floats], int]] = {
    "max": lambda _: BINS,
    "percentile": _percentile,
    "mse": _minimising(_squared_error),
    "entropy": _minimising(_divergence),
}
