"""A home-made table: a row for each packet, with its CSI in columns or as a list in one cell.

All is decided from the header and the first rows. What they leave open must be declared.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rfcrate.array_types import Array, Complexes
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import NOT_CSI
from rfcrate.capture.rows.encoding import (
    Encoding,
    are_unsigned_bytes,
    find_encoding,
    with_phase_unit,
)
from rfcrate.capture.rows.row_format import RowFormat, first_rows
from rfcrate.capture.rows.subcarriers import (
    Subcarriers,
    find_subcarriers,
    may_be_in_fft_order,
    numbered_subcarriers,
)
from rfcrate.capture.wifi import esp32
from rfcrate.capture.wifi.clock import COUNTER_WRAP_US
from rfcrate.capture.wifi.text import table_columns
from rfcrate.capture.wifi.text.cells import (
    MAC_NAMES,
    MIN_VALUES,
    as_text,
    column_key,
    label_places,
    place_of,
    split_cells,
    table_separator,
)
from rfcrate.capture.wifi.text.numbers import (
    is_complex,
    is_list,
    is_real,
    is_wide,
    parse_cells,
    parse_list,
)
from rfcrate.capture.wifi.text.reader import NO_MAC, LineReader, Record
from rfcrate.capture.wifi.text.table_columns import ValueColumns
from rfcrate.capture.wifi.text.time_column import find_time_column
from rfcrate.errors import InputError

RADIO = "table"
_MAC = re.compile(r"[0-9a-f]{2}([:-]?)(?:[0-9a-f]{2}\1){4}[0-9a-f]{2}", re.IGNORECASE)
_RECEIVER_NAMES = ("node", "node_id", "device", "device_id", "receiver", "rx", "antenna", "core")
# The key of a column that shows another kind of table, what that is, and the fix.
_OTHER_TABLES = {
    "path": ("a manifest", "Name one of its recordings, or give it to --data."),
    "cir1": ("a UWB log", "Radar and UWB need their own recipe (--config)."),
}
_MAX_MAGNITUDE = 1e18  # its square still fits in float32


class TableRows(LineReader):
    def __init__(
        self, first_lines: list[bytes], source: str, options: CaptureOptions, skipped: Counter[str]
    ) -> None:
        self._source, self._skipped = source, skipped
        texts = [as_text(line) for line in first_lines]
        wide = [text for text in texts if is_wide(text)]
        if not wide:
            raise self._not_csi("no line with enough numbers")
        self._separator = table_separator(texts, wide)
        lines = [split_cells(text, self._separator) for text in texts]
        rows = [cells for text, cells in zip(texts, lines, strict=True) if _is_row(text, cells)]
        if not rows:
            raise self._not_csi("no row that is a list or cells of plain numbers")
        self._width, _ = Counter(len(_filled(row)) for row in rows).most_common(1)[0]
        self._names = self._find_header(lines[: lines.index(rows[0])])
        self._width = max(self._width, len(self._names))
        keys = [column_key(name) for name in self._names]
        rows = [row for row in map(self._fitted, rows) if row]
        self._refuse_other_tables(keys, rows)
        if not rows:
            raise self._not_csi("rows that have fewer cells than its header")
        self._columns = self._find_values(rows, options.values)
        self._find_format(rows, options)
        if stem := self._columns.unused_stem:
            self.warning = (
                f"only its amplitudes are read, and not '{stem:.40}'; "
                "name that phase, or give --values qi or iq, if it is either"
            )
        others = [place for place in range(self._width) if place not in set(self._columns.places)]
        named = [place for place in others if place < len(keys)]
        self._time = find_time_column(keys or None, rows, named if keys else others)
        self._mac = place_of(MAC_NAMES, keys) if keys else _unnamed_mac(rows[-1], others)
        self._labels = label_places(keys, options.label_column)
        self.wrap_us = self._time.wrap_us if self._time else COUNTER_WRAP_US

    def records(self, lines: list[bytes], reason_if_broken: str) -> list[Record]:
        records = []
        for text in map(as_text, lines):
            cells = split_cells(text, self._separator)
            if not any(cells) or self._is_header(cells):
                continue
            try:
                records.append(self._record(self._fitted(cells)))
            except ValueError:
                self._skipped[reason_if_broken if is_wide(text) else NOT_CSI] += 1
        return records

    def unpack(self, kind: None, records: list[Record]) -> tuple[Layout, Complexes]:  # noqa: ARG002
        csi = self._format.csi(np.stack([record.values for record in records]))
        return self._layout, _blank_as_null(csi)[:, :, None]

    def _find_header(self, lines: list[list[str]]) -> list[str]:
        """The line above the rows that has the most names, since a row of units has few."""
        candidates = [
            names for names in map(_filled, reversed(lines)) if self._may_be_header(names)
        ]
        names = max(candidates, key=lambda each: len(set(each)), default=[])
        return [_uncommented(names[0]), *names[1:]] if names else []

    def _may_be_header(self, names: list[str]) -> bool:
        """It has a name for each cell, or its last name stands over all the values."""
        has_numbers = any(map(is_real, names)) and not table_columns.numbered_groups(names)
        is_spilt = len(names) > 1 and self._width - len(names) >= MIN_VALUES
        return not has_numbers and (len(names) >= self._width or is_spilt)

    def _is_header(self, cells: list[str]) -> bool:
        """Joining two files repeats it."""
        return len(self._names) > 0 and self._names == [
            _uncommented(cells[0]),
            *cells[1 : len(self._names)],
        ]

    def _fitted(self, cells: list[str]) -> list[str]:
        """The row at the table's width. Empty if it has too many cells, or has lost some."""
        fits = len(cells) >= self._width and not any(cells[self._width :])
        return cells[: self._width] if fits else []

    def _refuse_other_tables(self, keys: list[str], rows: list[list[str]]) -> None:
        for key, (name, fix) in _OTHER_TABLES.items():
            if key in keys:
                raise InputError(self._source, f"is {name}, not a WiFi capture", fix)
        place = place_of(_RECEIVER_NAMES, keys)
        if place is not None and len({row[place] for row in rows}) > 1:
            cause = f"mixes the packets of several receivers, by its column '{keys[place]}'"
            raise InputError(self._source, cause, "Save each receiver's rows in a file of its own.")

    def _find_values(self, rows: list[list[str]], declared: str | None) -> ValueColumns:
        if not self._names:
            return table_columns.by_content(rows, 0, self._source)
        if len(self._names) < self._width:
            columns = table_columns.by_content(rows, len(self._names) - 1, self._source)
            return table_columns.named_by_one(columns, self._names[-1])
        return table_columns.by_header(self._names, rows, declared, self._source)

    def _find_format(self, rows: list[list[str]], options: CaptureOptions) -> None:
        parsed = []
        for row in rows:
            with suppress(ValueError):
                parsed.append(self._parse(row))
        if not parsed:
            raise self._not_csi(
                "cells that are not plain numbers (with no thousands marks) for CSI"
            )
        self._count, _ = Counter(each.shape[-1] for each in parsed).most_common(1)[0]
        numbers = np.stack([each for each in parsed if each.shape[-1] == self._count])
        self._is_complex = numbers.dtype.kind == "c"
        # Some loggers leave the null subcarriers empty, or find their phase to be NaN.
        self._is_blank = np.isnan(numbers).all(axis=0)
        sample = first_rows(np.where(self._is_blank, 0, numbers), self._source)
        encoding = self._find_encoding(sample, options.values)
        is_blank = self._is_blank.any(axis=0)
        csi = _blank_as_null(encoding.decode(np.where(is_blank, np.nan, sample)))
        is_known = self._columns.named_as_csi or csi.shape[-1] in table_columns.WIFI_COUNTS
        if not (is_known or options.values):
            cause = f"has {csi.shape[-1]} values in each row, which is not a WiFi radio's number"
            fix = f"If they are CSI all the same, give --values {encoding.values}."
            raise InputError(self._source, cause, fix)
        self._format = RowFormat(encoding, self._find_subcarriers(csi, options.order))
        self._layout = self._format.layout(RADIO, rx=self._columns.antennas)

    def _find_subcarriers(self, csi: Complexes, order: str | None) -> Subcarriers:
        numbers = self._columns.indices
        if len(numbers) == csi.shape[-1] and (named := numbered_subcarriers(numbers, csi)):
            return named
        subcarriers = find_subcarriers(csi, order, self._source)
        if not order and may_be_in_fft_order(csi):
            self.warning = "its subcarriers are taken to ascend; --order centred or fft settles it"
        return subcarriers

    def _find_encoding(self, sample: Array, declared: str | None) -> Encoding:
        """The names of the columns come before what is declared, which may be for other files."""
        columns = self._columns
        if columns.values in ("iq", "amplitude-phase") and not self._is_complex:
            is_unsigned = columns.values == "iq" and are_unsigned_bytes(sample)
            named = Encoding(
                columns.values,
                in_blocks=True,
                in_degrees=columns.in_degrees,
                is_unsigned=is_unsigned,
            )
            return with_phase_unit(named, sample, self._source)
        encoding = find_encoding(sample, columns.values or declared, self._source)
        if columns.in_lists and len(columns.places) == 2 * columns.antennas:
            return replace(encoding, in_blocks=True)
        return encoding

    def _parse(self, row: list[str]) -> Array:
        """[antennas, numbers]"""
        cells = [row[place] for place in self._columns.places]
        if not self._columns.in_lists:
            return parse_cells(cells).reshape(self._columns.antennas, -1)
        return np.stack([parse_list(cell) for cell in cells]).reshape(self._columns.antennas, -1)

    def _record(self, row: list[str]) -> Record:
        if not row:
            raise ValueError
        numbers = self._at_usual_length(self._parse(row))
        is_sound = (np.abs(numbers) < _MAX_MAGNITUDE) | (self._is_blank & np.isnan(numbers))
        if not is_sound.all() or (numbers.dtype.kind == "c" and not self._is_complex):
            raise ValueError
        mac = NO_MAC if self._mac is None else _canonical_mac(row[self._mac])
        reading_us = self._time.reading_us(row[self._time.place]) if self._time else None
        return Record(mac, reading_us, None, numbers, tuple(row[place] for place in self._labels))

    def _at_usual_length(self, numbers: Array) -> Array:
        """An ESP32's buffer changes its length from packet to packet, but always starts alike."""
        count = numbers.shape[-1]
        if count == self._count:
            return numbers
        encoding, subcarriers = self._format.encoding, self._format.subcarriers
        is_lltf = 2 * len(subcarriers.places) == esp32.LLTF_VALUES
        is_buffer = encoding.values in ("iq", "qi") and not encoding.in_blocks and is_lltf
        if not (is_buffer and count in esp32.CLASSIC_LENGTHS):
            raise ValueError
        usual = np.zeros((len(numbers), self._count))
        usual[:, : esp32.LLTF_VALUES] = numbers[:, : esp32.LLTF_VALUES].real
        return usual

    def _not_csi(self, what: str) -> InputError:
        cause = f"is not a WiFi capture that rfcrate knows: it is text with {what}"
        return InputError(self._source, cause, "A table of CSI has a row for each packet.")


def _is_row(text: str, cells: Sequence[str]) -> bool:
    """Whether a line holds a packet's values, and not their names or a remark."""
    if text.startswith(("#", "%")) or not is_wide(text) or table_columns.numbered_groups(cells):
        return False
    return any(map(is_list, cells)) or sum(map(_is_number, cells)) >= MIN_VALUES


def _blank_as_null(csi: Complexes) -> Complexes:
    """A value that lacks either of its parts is zero, so that its subcarrier is not used."""
    return np.where(np.isnan(csi), np.complex64(0), csi)


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells at the end, which some rows may have and others lack."""
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _uncommented(name: str) -> str:
    """numpy.savetxt writes its header as a comment."""
    return name.lstrip("#% ")


def _is_number(cell: str) -> bool:
    return is_real(cell) or is_complex(cell)


def _unnamed_mac(row: list[str], places: Sequence[int]) -> int | None:
    """Only colons tell an address from a long number."""
    return next(
        (place for place in places if ":" in row[place] and _MAC.fullmatch(row[place])), None
    )


def _canonical_mac(cell: str) -> str:
    """A spreadsheet may have made a number of an address. That still tells transmitters apart."""
    if not _MAC.fullmatch(cell):
        return cell[:40] or "an empty cell"
    return bytes.fromhex(re.sub(r"[:-]", "", cell)).hex(":")
