"""The sums of INT8 weights that must stay small, so that every processor finds exact products.

A product's matrix holds the rows of A = Re W and then those of -B = -Im W.

- An x86 processor without VNNI adds neighbouring uint8 x int8 products in 16 bits. Such a sum
  cannot overflow while its positive weights add up to at most 128, and its negative ones too.
  The stock engines sum each pair of rows in this way.
- The native back end is faster, because it sums groups of four: the inputs 0, 1, 4 and 5 of every
  eight, and 2, 3, 6 and 7. It also multiplies by A + B, which saves one real product in four.
  So the limit holds for the groups of A, of B and of A + B.

This leaves the weights about 6 bits. Rounding the inputs still makes most of the error.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Floats
from rfcrate_export.precision.int8.ranges import LEVELS

SUM_LIMIT = 128  # 255 x 128 < 2^15
MOST_TERMS = 8  # in one sum: a group of A + B
_OTHERS_IN_GROUP = 1, 4, 5  # an input's index, exclusive-or each of these


def largest_sums(matrix: Floats) -> Floats:
    """[outputs]: the size of the largest sum that the limit applies to."""
    a, minus_b = np.split(matrix, 2)
    pairs = matrix.reshape(-1, 2, matrix.shape[1])
    groups = [pairs, _groups(a), _groups(minus_b), _groups(a - minus_b)]
    return np.max([np.maximum(*_parts(each, 1)).max(0) for each in groups], axis=0)


def allowed_range(matrix: Floats, row: int) -> tuple[Floats, Floats]:
    """The lowest and highest that this row may become, if all the others stay as they are."""
    inputs = len(matrix) // 2
    plane, index = divmod(row, inputs)
    others = [index ^ each for each in _OTHERS_IN_GROUP if index ^ each < inputs]
    planes = matrix.reshape(2, inputs, -1)
    own, opposite = planes[plane], planes[1 - plane]
    # The limits are symmetric, so A + B and its negative are alike: either is own - opposite.
    ranges = [
        _room(matrix[[row ^ 1]]),
        _room(own[others]),
        _room(own[others] - opposite[others]) + opposite[index],
    ]
    lows, highs = np.stack(ranges, 1)
    return lows.max(0), highs.min(0)


def _room(others: Floats) -> Floats:
    """[2, outputs]: the lowest and highest weight that can join these in one sum."""
    positive, negative = _parts(others, 0)
    return np.stack([negative - SUM_LIMIT, SUM_LIMIT - positive]).clip(-LEVELS, LEVELS)


def _parts(terms: Floats, axis: int) -> tuple[Floats, Floats]:
    """The sum of the positive terms, and the size of that of the negative ones."""
    return np.maximum(terms, 0).sum(axis), np.maximum(-terms, 0).sum(axis)


def _groups(plane: Floats) -> Floats:
    """[groups, 4, outputs]"""
    outputs = plane.shape[1]
    padded = np.pad(plane, ((0, -len(plane) % 8), (0, 0)))
    return padded.reshape(-1, 2, 2, 2, outputs).swapaxes(1, 2).reshape(-1, 4, outputs)
