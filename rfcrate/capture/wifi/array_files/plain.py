"""An array of CSI that says nothing of itself. The options declare what cannot be inferred.

Packets run along the first axis. Of the others, the long one holds the subcarriers, and the short
ones are receive antennas and then transmit streams. A last axis of 2 holds each value's two parts.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rfcrate.array_types import Array, Complexes
from rfcrate.capture.arrays.contents import Contents
from rfcrate.capture.arrays.parser import RADIO
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout
from rfcrate.capture.rows.row_format import RowFormat
from rfcrate.capture.wifi.array_files.recording import Recording
from rfcrate.capture.wifi.array_files.times import readings_us
from rfcrate.errors import InputError

_MAX_ANTENNAS = 8
# Subcarriers that radios report, with and without their nulls. A row has as many numbers, or twice.
_COUNTS = (26, 30, 52, 53, 56, 57, 64, 114, 117, 128, 188, 190, 192, 234, 242, 245, 256, 306)
_ROW_LENGTHS = {*_COUNTS, *(2 * count for count in _COUNTS)}
_CSI_NAME = re.compile(r"(?:raw_?)?csi(?:_?(?:data|matrix|buff|raw))?", re.IGNORECASE)
# The names of two arrays that hold one part each, by what their pairs are.
_PART_NAMES = {
    "amplitude-phase": (r"(?:csi_?)?(?:amp|amplitude|mag|magnitude)s?", r"(?:csi_?)?phases?"),
    "iq": (r"(?:csi_?)?(?:i|re|real)", r"(?:csi_?)?(?:q|im|imag|imaginary)"),
}
_DECLARE = "declare its axes and rate in the recipe (front_end.arrays)"


class PlainArrays:
    """Reads the arrays of one stream. The first shows what their numbers are."""

    def __init__(self, options: CaptureOptions, source: str) -> None:
        self._options, self._source = options, source
        self._found: tuple[tuple[int, ...], RowFormat, Layout] | None = None

    def unpack(self, array: Array) -> tuple[Layout, Complexes]:
        rows = self._rows(array)
        if self._found is None:
            row_format = RowFormat.of(rows, self._options, self._source)
            self._found = rows.shape[1:], row_format, row_format.layout(RADIO, *rows.shape[1:3])
        shape, row_format, layout = self._found
        is_complex = row_format.encoding.values == "complex"
        if rows.shape[1:] != shape or (rows.dtype.kind == "c") != is_complex:
            cause = f"goes on with an array of another kind, {array.dtype} {list(array.shape)}"
            raise InputError(self._source, cause, "Send arrays that differ only in length.")
        return layout, row_format.csi(rows)

    def _rows(self, array: Array) -> Array:
        """[packets, rx, tx, numbers]"""
        rows = np.atleast_2d(array)
        has_parts = rows.dtype.kind != "c" and self._options.values != "amplitude"
        has_part_axis = has_parts and rows.ndim > 2 and rows.shape[-1] == 2
        if not has_part_axis:
            rows = rows[..., None]
        packets, *lengths, parts = rows.shape
        long_axes = [axis for axis, length in enumerate(lengths) if length > _MAX_ANTENNAS]
        if len(long_axes) != 1 or len(lengths) > 3:
            raise self._unclear_axes(array)
        length = lengths.pop(long_axes[0])
        # Read by mistake, [subcarriers, time] would have a number of subcarriers that no radio has.
        may_be_transposed = packets < length or packets in _ROW_LENGTHS
        if self._found is None and may_be_transposed and length not in _ROW_LENGTHS:
            raise self._unclear_axes(array)
        antennas, streams, *_ = *lengths, 1, 1
        rows = np.moveaxis(rows, 1 + long_axes[0], -2)
        return rows.reshape(packets, antennas, streams, length * parts)

    def _unclear_axes(self, array: Array) -> InputError:
        cause = f"its array {list(array.shape)} is not WiFi CSI as [packets, antennas, subcarriers]"
        return InputError(self._source, cause, f"Save it with the packets first, or {_DECLARE}.")


def read(contents: Contents, options: CaptureOptions, source: str) -> Recording:
    array, values = _two_parts(contents.arrays) or (_signal(contents, source), options.values)
    if not array.size:
        return Recording([], None)
    layout, csi = PlainArrays(replace(options, values=values), source).unpack(array)
    return Recording([(layout, csi)], readings_us(contents.arrays, len(csi), source))


def _signal(contents: Contents, source: str) -> Array:
    """The array that is named as CSI, or else the only one that is more than a list."""
    matrices = {name: each for name, each in contents.arrays.items() if each.squeeze().ndim > 1}
    named = [each for name, each in contents.arrays.items() if _CSI_NAME.fullmatch(name)]
    candidates = named or list(matrices.values())
    if len(candidates) != 1:
        cause = f"expected one array of CSI, found {contents}"
        raise InputError(source, cause, f"Name it csi, or {_DECLARE}.")
    return candidates[0]


def _two_parts(arrays: Mapping[str, Array]) -> tuple[Array, str] | None:
    """Two arrays such as amplitude and phase, as one array of pairs, and what the pairs are."""
    if any(map(_CSI_NAME.fullmatch, arrays)):
        return None
    for values, patterns in _PART_NAMES.items():
        firsts, seconds = (
            [each for name, each in arrays.items() if re.fullmatch(pattern, name, re.IGNORECASE)]
            for pattern in patterns
        )
        if len(firsts) == len(seconds) == 1 and firsts[0].shape == seconds[0].shape:
            pairs = np.stack([*firsts, *seconds], axis=-1) if 1 < firsts[0].ndim <= 4 else None
            if pairs is not None and pairs.dtype.kind != "c":
                return pairs, values
    return None
