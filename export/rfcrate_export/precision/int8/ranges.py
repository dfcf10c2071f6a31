"""Ways to choose the size that maps to 127. A smaller one rounds more finely and clips more."""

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
_CANDIDATE_BINS = range(2 * (LEVELS + 1), BINS + 1, 16)


@dataclass(frozen=True)
class Histogram:
    shares: Floats  # [BINS]: the distribution of |x| from 0 to the peak
    peak: float

    @staticmethod
    def of(values: Floats, peak: float) -> Histogram:
        peak = max(peak, SMALLEST_RANGE)
        bins = np.minimum((np.abs(values) * (BINS / peak)).astype(np.intp), BINS - 1)
        return Histogram(np.bincount(bins.ravel(), minlength=BINS) / values.size, peak)


def choose_range(histogram: Histogram, method: RangeMethod) -> float:
    return histogram.peak * _BINS_KEPT[method](histogram.shares) / BINS


def _percentile(shares: Floats) -> int:
    return 1 + int(np.searchsorted(shares.cumsum(), PERCENTILE / 100))


def _squared_error(shares: Floats, bins: int) -> float:
    rounding = shares[:bins].sum() * (bins / LEVELS) ** 2 / 12
    clipping = shares[bins:] @ (np.arange(BINS - bins) + 0.5) ** 2
    return float(rounding + clipping)


def _divergence(shares: Floats, bins: int) -> float:
    """KL(P || Q): P has the clipped tail in its last bin; Q is flat across each INT8 level."""
    clipped = shares[:bins].copy()
    clipped[-1] += shares[bins:].sum()
    level, used = np.arange(bins) * (LEVELS + 1) // bins, clipped > 0
    flat = np.bincount(level, shares[:bins]) / np.maximum(np.bincount(level, used), 1)
    coarse = np.maximum(flat[level][used], 1e-12)
    return float(clipped[used] @ np.log(clipped[used] * coarse.sum() / coarse))


def _least(cost: Callable[[Floats, int], float]) -> Callable[[Floats], int]:
    return lambda shares: min(_CANDIDATE_BINS, key=lambda bins: cost(shares, bins))


_BINS_KEPT: dict[RangeMethod, Callable[[Floats], int]] = {
    "max": len,
    "percentile": _percentile,
    "mse": _least(_squared_error),
    "entropy": _least(_divergence),
}
