"""An ESP32's log, as esp-csi, its console_test and ESP32-CSI-Tool print it.

A line is CSI_DATA, a row of fields, and the buffer: a list in brackets, or base64. A log may have
been saved again, with semicolons, tabs or quotes, and under a header with other columns.
"""

from __future__ import annotations

import base64
import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.capture.framing.integer_rows import int16_rows
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import NOT_CSI, SkipError
from rfcrate.capture.wifi import esp32
from rfcrate.capture.wifi.clock import COUNTER_WRAP_US
from rfcrate.capture.wifi.text.cells import as_text, split_cells
from rfcrate.capture.wifi.text.esp32_columns import AS_PRINTED, Columns, Header, read_header
from rfcrate.capture.wifi.text.reader import NO_MAC, LineReader, Record
from rfcrate.capture.wifi.text.time_column import TimeColumn, find_time_column

MARKER = b"CSI_DATA"
_START = re.compile(rb'CSI_DATA[" ]*([,;\t|])')
_LIST_START = re.compile(rb"\[ *[-\d]")  # unlike the bracket of a name such as time [s]
_MAC = re.compile(rb"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
_BASE64 = re.compile(rb"[A-Za-z0-9+/]{64,}={0,2}")
_LIST_BYTES = b"-0123456789 ,;\t"
_POINT_ZERO = re.compile(rb"(?<=\d)\.0*(?!\d)")
# For bytes.translate: the high byte that goes with each low byte, in an int16 from -128 to 127.
_SIGN_EXTENSION = bytes(128) + b"\xff" * 128
_PADDING = b' \t,;"\0\xef\xbb\xbf\xff\xfe'  # empty cells and byte-order marks


class Line(NamedTuple):
    columns: Columns
    cells: list[bytes]
    listed: bytes  # what stands in the brackets; empty for base64


class _NotCsiError(ValueError):
    """A boot message or the like. Any other ValueError means lost or added bytes."""


class Esp32Lines(LineReader):
    def __init__(self, skipped: Counter[str], label_column: str | None) -> None:
        self.wrap_us = COUNTER_WRAP_US
        self._skipped, self._label_column = skipped, label_column
        self.header: Header | None = None
        self._header_has_fitted = False
        self._sign_check = esp32.SignCheck()
        self._other_clock: TimeColumn | None = None  # for a log without local_timestamp

    def records(self, lines: list[bytes], reason_if_broken: str) -> list[Record]:
        parsed, records = [], []
        for text in lines:
            try:
                if line := self.parse(text):
                    parsed.append(line)
            except ValueError as fault:
                self._count_skipped(fault, reason_if_broken)
        rows = int16_rows([line.listed for line in parsed])  # all at once, for speed
        for line, values in zip(parsed, rows, strict=True):
            try:
                records.append(self.record(line, values))
            except ValueError as fault:
                self._count_skipped(fault, reason_if_broken)
        return records

    def unpack(self, kind: esp32.Band, records: list[Record]) -> tuple[Layout, Complexes]:
        return esp32.unpack(kind, (record.values for record in records))

    def use_other_clock(self, header: Header, lines: list[Line]) -> None:
        """Chooses among the other columns of `lines`, which stand under `header`."""
        keys = header.keys
        rows = [list(map(as_text, line.cells)) for line in lines if len(line.cells) >= len(keys)]
        self._other_clock = find_time_column(keys, rows, range(len(keys))) if rows else None
        if self._other_clock:
            self.wrap_us = self._other_clock.wrap_us

    def parse(self, text: bytes) -> Line | None:
        """None for a header or an empty line."""
        has_list = b"[" in text
        if not _LIST_START.search(text) and (not text.strip(_PADDING) or self._is_header(text)):
            return None
        if (line := self._by_header(text)) is not None:
            self._header_has_fitted = True
            return line
        start = _START.search(text)
        if start is None:
            is_cut = MARKER in text or MARKER.startswith(text.strip(_PADDING))
            is_row = self._header_has_fitted and has_list and b"]" not in text
            raise ValueError if is_cut or is_row else _NotCsiError
        before, text = text[: start.start()], text[start.start() :]
        line = self._by_header(text) or self._as_printed(text, start[1])
        if before.strip(_PADDING) and self._header_has_fitted:
            self._skipped[NOT_CSI] += 1
        return line

    def record(self, line: Line, values: bytes | None) -> Record:
        """The line's record, if its fields agree with the `values` of its list."""
        columns, cells, listed = line
        if not listed:
            raw = base64.b64decode(cells[columns.data].strip(), validate=True)
            values = np.frombuffer(raw, np.int8).astype("<i2").tobytes()
        if not values:
            raise ValueError
        mac = NO_MAC if columns.mac is None else _parse_mac(cells[columns.mac])
        reading_us = self._reading_us(line)
        _check_values(line, values)
        band, field = _training_field(line, values)
        if len(values) == 2 * esp32.TWELVE_BIT_VALUES and self._sign_check.shows_fault(values):
            self.warning = esp32.SIGNED_LOW_BYTES
        labels = tuple(as_text(cells[place]) for place in columns.labels) if columns.labels else ()
        return Record(mac, reading_us, band, field, labels)

    def _is_header(self, text: bytes) -> bool:
        if b":" in text and _MAC.search(text.lower()):
            return False
        header = read_header(text, self._label_column)
        if header is not None and header != self.header:
            self.header, self._header_has_fitted = header, False
        return header is not None

    def _by_header(self, text: bytes) -> Line | None:
        header = self.header
        if not (header and header.columns and (header.is_espressifs or MARKER in text)):
            return None
        columns = header.columns
        cells, place, listed = _split(text, header.separator)
        if place != columns.data or len(cells) > len(header.keys):
            # Another cell, such as a label, may hold the separator or a list of its own.
            quoted = split_cells(as_text(text), header.separator.decode())
            if len(quoted) == len(header.keys) and quoted[columns.data].startswith("["):
                cells = [cell.encode() for cell in quoted]
                listed = _read_list(cells[columns.data][1:])[0]
                place = columns.data if listed else -1
        if place != columns.data or len(cells) < len(header.keys):
            return None
        return Line(columns, cells, listed)

    def _as_printed(self, text: bytes, separator: bytes) -> Line:
        # Under a header with other columns, a line that has lost one could pass for a printed one.
        if self.header and self._header_has_fitted and not self.header.is_as_printed:
            raise ValueError
        cells, place, listed = _split(text, separator)
        if place not in AS_PRINTED:
            raise ValueError
        columns = AS_PRINTED[place]
        return Line(columns._replace(labels=()) if self._label_column else columns, cells, listed)

    def _reading_us(self, line: Line) -> int | None:
        if line.columns.timestamp is None:
            clock = self._other_clock
            if clock is None or clock.place >= len(line.cells):
                return None
            return clock.reading_us(as_text(line.cells[clock.place]))
        reading_us = _parse_integer(line.cells[line.columns.timestamp])
        if not -(2**31) <= reading_us < 2**32:  # 32 bits, printed with or without a sign
            raise ValueError
        return reading_us

    def _count_skipped(self, fault: ValueError, reason_if_broken: str) -> None:
        if isinstance(fault, SkipError):
            self._skipped[str(fault)] += 1
        else:
            self._skipped[NOT_CSI if isinstance(fault, _NotCsiError) else reason_if_broken] += 1


def _split(text: bytes, separator: bytes) -> tuple[list[bytes], int, bytes]:
    """The cells, the place of the buffer among them (-1 if there is none), and its list."""
    head, bracket, rest = text.partition(b"[")
    cells = head.replace(b'"', b"").split(separator)
    if not bracket:
        places = (place for place, cell in enumerate(cells) if _BASE64.fullmatch(cell.strip()))
        return cells, next(places, -1), b""
    listed, tail = _read_list(rest)
    if not listed:
        return cells, -1, b""
    return cells + tail.replace(b'"', b"").split(separator)[1:], len(cells) - 1, listed


def _read_list(text: bytes) -> tuple[bytes, bytes]:
    """The whole numbers before the closing bracket, empty if there is anything else; the rest."""
    listed, closed, tail = text.partition(b"]")
    if b"." in listed:
        listed = _POINT_ZERO.sub(b"", listed)
    is_sound = closed and not listed.translate(None, _LIST_BYTES)
    return listed if is_sound else b"", tail


def _check_values(line: Line, values: bytes) -> None:
    columns, cells, _ = line
    count, is_csi_tool = len(values) // 2, columns.firmware == "csi-tool"
    length = count if columns.length is None else _parse_integer(cells[columns.length])
    # ESP32-CSI-Tool can print the L-LTF alone, and still state the length of the whole buffer.
    is_lltf_alone = is_csi_tool and count == esp32.LLTF_VALUES and count < length
    if count != length and not is_lltf_alone:
        raise ValueError
    # The radio's values have 8 bits. Only esp-csi prints more, having multiplied by a gain.
    if is_csi_tool and values[1::2] != values[::2].translate(_SIGN_EXTENSION):
        raise ValueError


def _training_field(line: Line, values: bytes) -> esp32.Field:
    columns, cells, _ = line
    if columns.firmware == "console":
        return esp32.console_field(values)
    if columns.firmware == "c5-c6":
        return esp32.c5_c6_field(values)
    if columns.secondary_channel is None:
        return esp32.any_field(values)
    return esp32.classic_field(values, _parse_integer(cells[columns.secondary_channel]))


@lru_cache(maxsize=64)
def _parse_mac(field: bytes) -> str:
    if not _MAC.fullmatch(mac := field.strip().lower()):
        raise ValueError
    return mac.decode()


def _parse_integer(field: bytes) -> int:
    """pandas and spreadsheets can save 128 as 128.0 or 128,0. But 10,000 may be ten thousand."""
    try:
        return int(field)
    except ValueError:
        whole, _, fraction = field.replace(b",", b".").partition(b".")
        is_whole = not fraction.strip(b"0 ")
        may_be_thousands = len(fraction.strip()) == 3
        if may_be_thousands or not is_whole:
            raise
        return int(whole)
