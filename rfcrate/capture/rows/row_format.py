"""What a table's or an array's rows mean: found once, from the first rows, and then kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Array, Complexes
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import MAX_AXIS_LENGTH, Layout
from rfcrate.capture.rows.encoding import Encoding, find_encoding
from rfcrate.capture.rows.subcarriers import Subcarriers, find_subcarriers
from rfcrate.errors import InputError

SAMPLE_ROWS = 16  # a stream holds back so many packets, until it knows how to read them


@dataclass(frozen=True)
class RowFormat:
    encoding: Encoding
    subcarriers: Subcarriers

    @staticmethod
    def of(numbers: Array, options: CaptureOptions, source: object) -> RowFormat:
        """Infers from `numbers` [..., row] what is certain, and takes the rest from `options`.

        An InputError names the option that is missing, or that the numbers contradict.
        """
        sample = first_rows(numbers, source)
        encoding = find_encoding(sample, options.values, source)
        subcarriers = find_subcarriers(encoding.decode(sample), options.order, source)
        return RowFormat(encoding, subcarriers)

    def csi(self, numbers: Array) -> Complexes:
        """[..., row] -> [..., subcarriers], ascending."""
        return self.encoding.decode(numbers).take(self.subcarriers.places, axis=-1)

    def layout(self, radio: str, rx: int = 1, tx: int = 1) -> Layout:
        indices, _, junk = self.subcarriers
        antennas, streams = tuple(range(rx)), tuple(range(tx))
        return Layout(radio=radio, rx=antennas, tx=streams, subcarriers=indices, junk=junk)


def first_rows(numbers: Array, source: object) -> Array:
    """The first rows of `numbers` [..., row] that hold signal, as [rows, row]."""
    count = numbers.shape[-1]
    if not 0 < count <= MAX_AXIS_LENGTH:
        cause = f"has {count:,} numbers for each packet; it can have 1 to {MAX_AXIS_LENGTH:,}"
        raise InputError(source, cause, "Put each packet in a row of its own.")
    rows = numbers.reshape(-1, count)
    with np.errstate(over="ignore", invalid="ignore"):
        is_sound = (np.abs(rows) < np.finfo(np.float32).max).all(axis=1) & rows.any(axis=1)
    if not is_sound.any():
        raise InputError(source, "starts with only zeros, NaN or infinity", "Check the recording.")
    return rows[np.flatnonzero(is_sound)[:SAMPLE_ROWS]]
