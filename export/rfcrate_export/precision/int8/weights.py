"""Preparing and rounding one product's weights.

An x86 processor without VNNI adds each two neighbouring uint8 x int8 products in 16 bits, and clips
the sum. It cannot clip while the two weights add up to at most 128 in size, so they are rounded to
that limit. This costs about half a bit, and gives every processor the same exact sums.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rfcrate.array_types import Floats, Ints
from rfcrate_export.graph.complex_linear import Product
from rfcrate_export.precision.int8.ranges import LEVELS, SMALLEST_RANGE

PAIR_LIMIT = 128  # 255 x 128 < 2^15
DAMPING = 0.03  # of the mean input power, so that a small sample is not fitted too closely
ROWS_AT_ONCE = 32
ROWS_COMPENSATED_TOGETHER = 2048  # the cost grows with the cube of this
QUIETEST_INPUT = 0.05  # of the median peak: an input that was silent in training is not blown up


def smooth(product: Product, peaks: Floats, strength: float) -> Product:
    """The same layer with loud inputs turned down and their weights up (SmoothQuant).

    One scale serves every input, so a loud one would cost all the others their precision.
    """
    loudness = (peaks * np.abs(product.gain)).max(0)
    loudness = np.maximum(loudness, max(QUIETEST_INPUT * np.median(loudness), SMALLEST_RANGE))
    factor = ((loudness / np.median(loudness)) ** strength).astype(np.float32)
    matrix = product.matrix * np.tile(factor, 2)[:, None]
    return replace(product, gain=product.gain / factor, matrix=matrix)


def output_scales(matrix: Floats) -> Floats:
    """Such that no weight, and no sum of a pair, is over 127 steps before rounding adds one."""
    largest = np.maximum(np.abs(matrix).max(0), np.abs(matrix[0::2] + matrix[1::2]).max(0))
    return (np.maximum(largest, SMALLEST_RANGE) / LEVELS).astype(np.float32)


def round_nearest(values: Floats) -> Ints:
    return np.rint(values).clip(-LEVELS, LEVELS).astype(np.int8)


def round_compensating(matrix: Floats, rows: Floats) -> Ints:
    """Rounds one input's weights at a time, and moves the rest to cancel the error (GPTQ).

    `matrix` is in units of the INT8 step, and the error that counts is that of `rows @ matrix`.
    """
    size = ROWS_COMPENSATED_TOGETHER
    parts = [slice(start, start + size) for start in range(0, len(matrix), size)]
    return np.concatenate([_round_together(matrix[part], rows[:, part]) for part in parts])


def _round_together(matrix: Floats, rows: Floats) -> Ints:
    covariance = (rows.T @ rows).astype(np.float64)
    damping = DAMPING * covariance.diagonal().mean() + SMALLEST_RANGE
    # With covariance = L L^T the error is |L^T E|^2, so the last row is settled first, and each
    # earlier one aims at its own weights plus the errors so far, weighted by its column of L.
    factor = np.linalg.cholesky(covariance + damping * np.eye(len(covariance)))
    carry = (factor / factor.diagonal()).T.astype(np.float32, order="C")
    rounded, errors = np.zeros_like(matrix), np.zeros_like(matrix)
    for end in range(len(matrix), 0, -ROWS_AT_ONCE):
        start = max(end - ROWS_AT_ONCE, 0)
        aims = matrix[start:end] + carry[start:end, end:] @ errors[end:]
        for row in reversed(range(start, end)):
            aim = aims[row - start] + carry[row, row:end] @ errors[row:end]
            partner = rounded[row ^ 1]  # 0 until it has been rounded
            rounded[row] = round_nearest(aim.clip(-PAIR_LIMIT - partner, PAIR_LIMIT - partner))
            errors[row] = matrix[row] - rounded[row]
    return rounded.astype(np.int8)
