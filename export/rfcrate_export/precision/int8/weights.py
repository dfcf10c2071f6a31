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
# This share of the mean input power is added to the covariance's diagonal, so that a small
# calibration sample is not fitted too closely.
DAMPING = 0.03
ROWS_AT_ONCE = 32  # the errors before such a block reach it in one matrix product, for speed
ROWS_COMPENSATED_TOGETHER = 2048  # the cost grows with the cube of this
# Smoothing takes no peak to be under this share of the median one. Otherwise it would hugely
# amplify an input that happened to be silent in the calibration.
QUIETEST_INPUT = 0.05


def smooth(product: Product, peaks: Floats, strength: float) -> Product:
    """The same layer with loud inputs turned down and their weights up (SmoothQuant).

    One scale serves every input, so a loud one would cost all the others their precision.
    """
    loudness = (peaks * np.abs(product.gain)).max(0)
    floor = max(QUIETEST_INPUT * np.median(loudness), SMALLEST_RANGE)
    loudness = np.maximum(loudness, floor)
    factor = ((loudness / np.median(loudness)) ** strength).astype(np.float32)
    matrix = product.matrix * np.tile(factor, 2)[:, None]
    return replace(product, gain=product.gain / factor, matrix=matrix)


def output_scales(matrix: Floats) -> Floats:
    """Each output's INT8 step: no weight, and no sum of a pair, is over 127 of them.

    Rounding can add one step to a pair's sum, which then just meets PAIR_LIMIT.
    """
    pair_sums = matrix[0::2] + matrix[1::2]
    largest = np.maximum(np.abs(matrix).max(0), np.abs(pair_sums).max(0))
    return (np.maximum(largest, SMALLEST_RANGE) / LEVELS).astype(np.float32)


def round_nearest(values: Floats) -> Ints:
    return np.rint(values).clip(-LEVELS, LEVELS).astype(np.int8)


def round_compensating(matrix: Floats, inputs: Floats) -> Ints:
    """Rounds one row of weights at a time, and moves the other rows to cancel its error (GPTQ).

    `matrix` is in units of the INT8 step, and the error that counts is that of `inputs @ matrix`.
    This leaves the scores markedly closer to FP32's than rounding each weight to the nearest step,
    and costs nothing at run time.
    """
    size = ROWS_COMPENSATED_TOGETHER
    parts = [slice(start, start + size) for start in range(0, len(matrix), size)]
    return np.concatenate([_round_together(matrix[part], inputs[:, part]) for part in parts])


def _round_together(matrix: Floats, inputs: Floats) -> Ints:
    covariance = (inputs.T @ inputs).astype(np.float64)
    damping = DAMPING * covariance.diagonal().mean() + SMALLEST_RANGE
    # With covariance = L L^T and weight errors E, the output's squared error is |L^T E|^2. L^T is
    # upper triangular, so row i of L^T E involves only rows i and later of E. The rows are thus
    # rounded from last to first, each towards the target that makes its row of L^T E zero:
    #     target_i = matrix_i + sum over j > i of (L_ji / L_ii) E_j
    cholesky = np.linalg.cholesky(covariance + damping * np.eye(len(covariance)))
    feedback = (cholesky / cholesky.diagonal()).T.astype(np.float32, order="C")
    rounded, errors = np.zeros_like(matrix), np.zeros_like(matrix)
    for end in range(len(matrix), 0, -ROWS_AT_ONCE):
        start = max(end - ROWS_AT_ONCE, 0)
        targets = matrix[start:end] + feedback[start:end, end:] @ errors[end:]
        for row in reversed(range(start, end)):
            target = targets[row - start] + feedback[row, row:end] @ errors[row:end]
            partner = rounded[row ^ 1]  # the other row of its pair, which is 0 until it is rounded
            target = target.clip(-PAIR_LIMIT - partner, PAIR_LIMIT - partner)
            rounded[row] = round_nearest(target)
            errors[row] = matrix[row] - rounded[row]
    return rounded.astype(np.int8)
