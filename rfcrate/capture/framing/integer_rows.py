"""Rows of printed integers as int16, which is most of the work of reading a text log."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

_MIN_BATCH_ROWS = 4  # fewer rows are quicker one by one
_MAX_DIGITS = 4  # any such number fits in 16 bits
_SEPARATORS_TO_SPACES = bytes.maketrans(b",;\t", b"   ")


def int16_rows(rows: Sequence[bytes]) -> list[bytes | None]:
    """Each row's numbers, little-endian; None if one is malformed or too large.

    A row may hold only digits, minus signs, and the separators space, comma, semicolon and tab.
    """
    if len(rows) >= _MIN_BATCH_ROWS and (converted := _all_at_once(rows)):
        return converted
    return [_one_row(row) for row in rows]


def _one_row(row: bytes) -> bytes | None:
    words = row.translate(_SEPARATORS_TO_SPACES).split()
    try:
        return struct.pack(f"<{len(words)}h", *map(int, words))
    except (ValueError, struct.error):
        return None


def _all_at_once(rows: Sequence[bytes]) -> list[bytes | None] | None:
    """`_one_row` for every row, in numpy. None if a number is malformed or has too many digits.

    All the numbers are read together from right to left: their units, then their tens, and so on.
    """
    joined = b" ".join([b"", *rows, b""]).translate(_SEPARATORS_TO_SPACES)
    text = np.frombuffer(joined, np.uint8)
    is_minus = text == ord("-")
    is_digit = text >= ord("0")  # the space and the minus sign both come before "0"
    follows_digit, precedes_digit = is_digit[:-2], is_digit[2:]
    if (is_minus[1:-1] & (follows_digit | ~precedes_digit)).any():
        return None
    last_digits = np.flatnonzero(is_digit[:-1] > is_digit[1:])  # a digit, then none
    magnitudes = np.zeros(len(last_digits), np.int16)
    is_negative = np.zeros(len(last_digits), bool)
    is_unfinished = np.ones(len(last_digits), bool)  # whether a number may go on to the left
    for place in range(_MAX_DIGITS + 1):  # one more, for the sign
        characters = text.take(last_digits - place)
        is_negative |= is_unfinished & (characters == ord("-"))
        is_unfinished &= characters >= ord("0")
        if not is_unfinished.any():
            break
        digits = is_unfinished * (characters - ord("0"))
        magnitudes += np.int16(10**place) * digits.astype(np.int16)
    if is_unfinished.any():
        return None
    signs = np.int16(1) - np.int16(2) * is_negative
    data = (magnitudes * signs).astype("<i2").tobytes()
    row_offsets = [0, *accumulate(len(row) + 1 for row in rows)]  # in `text`
    bounds = 2 * last_digits.searchsorted(row_offsets)  # in `data`, at two bytes a number
    return [data[start:stop] for start, stop in pairwise(bounds.tolist())]
