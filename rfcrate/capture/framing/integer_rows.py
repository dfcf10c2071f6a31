"""Rows of printed integers as int16, which is most of the work of reading a text log."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

_BATCH = 4  # fewer rows are quicker one by one
_MAX_DIGITS = 4  # any such number fits in 16 bits
_SEPARATORS_TO_SPACES = bytes.maketrans(b",;\t", b"   ")


def int16_rows(rows: Sequence[bytes]) -> list[bytes | None]:
    """Each row's numbers, little-endian; None if one is malformed or too large.

    A row may hold only digits, minus signs, and the separators space, comma, semicolon and tab.
    """
    return (len(rows) >= _BATCH and _all_at_once(rows)) or list(map(_one_row, rows))


def _one_row(row: bytes) -> bytes | None:
    words = row.translate(_SEPARATORS_TO_SPACES).split()
    try:
        return struct.pack(f"<{len(words)}h", *map(int, words))
    except (ValueError, struct.error):
        return None


def _all_at_once(rows: Sequence[bytes]) -> list[bytes | None] | None:
    """What `_one_row` gives, five times as fast. None if any number is out of the ordinary."""
    text = np.frombuffer(b" ".join([b"", *rows, b""]).translate(_SEPARATORS_TO_SPACES), np.uint8)
    is_minus, is_digit = text == ord("-"), text >= ord("0")
    if (is_minus[1:-1] & (is_digit[:-2] | ~is_digit[2:])).any():
        return None
    ends = np.flatnonzero(is_digit[:-1] > is_digit[1:])
    numbers, signs = np.zeros(len(ends), "<i2"), np.ones(len(ends), np.int16)
    is_open = np.ones(len(ends), bool)  # whether a number may have more digits to its left
    for place in range(_MAX_DIGITS + 1):
        characters = text.take(ends - place)
        signs -= np.int16(2) * (is_open & (characters == ord("-")))
        is_open &= characters >= ord("0")
        if not is_open.any():
            break
        numbers += np.int16(10**place) * (is_open * (characters - ord("0"))).astype(np.int16)
    else:
        return None
    data = (numbers * signs).astype("<i2").tobytes()
    bounds = 2 * ends.searchsorted([0, *accumulate(len(row) + 1 for row in rows)])
    return [data[start:stop] for start, stop in pairwise(bounds.tolist())]
