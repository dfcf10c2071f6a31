"""The ESP32's serial log, as esp-csi and ESP32-CSI-Tool print it.

A line is CSI_DATA, a row of fields, then in brackets the imaginary and real part of each bin.
Classic chips send up to three training fields. Only the first, the L-LTF, is in every packet,
so that is the one decoded.
"""

from __future__ import annotations

import re
from collections import Counter
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.capture.framing.integer_rows import int16_rows
from rfcrate.capture.framing.lines import LineSplitter
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import CUT, DAMAGED, NOT_CSI, UNSUPPORTED
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder, runs_of
from rfcrate.capture.wifi.transmitters import Transmitters

MAX_LINE_BYTES = 16_384  # the longest real line, of 612 values, has about 3,200
MARKER = b"CSI_DATA"
HEADER_WORDS = b",mac,rssi,rate,"
SIGNATURE = re.compile(MARKER)
HEADER_SIGNATURE = re.compile(HEADER_WORDS)
UTF16_SIGNATURE = re.compile(b"\0".join(bytes([letter]) for letter in MARKER))

_LLTF_VALUES = 128
_BIN_BYTES = 4  # two int16
_CLASSIC_LENGTHS = (128, 256, 376, 380, 384, 612)
_LINE = re.compile(rb'CSI_DATA[" ]*([,;\t])([^\[]*)\[([-\d ,;\t]*)\]')
_MAC = re.compile(rb"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
_SIGN_EXTENSION = bytes(128) + b"\xff" * 128  # an int16's high byte by its low one, if it is 8-bit
_PADDING = b' \t,;"\0\xef\xbb\xbf\xff\xfe'  # empty cells and byte-order marks


class _Columns(NamedTuple):
    """Places among the fields between CSI_DATA and the bracket."""

    timestamp: int
    length: int
    secondary_channel: int | None


_CSI_TOOL = _Columns(timestamp=17, length=23, secondary_channel=16)
_COLUMNS_BY_FIELD_COUNT = {
    13: _Columns(timestamp=8, length=11, secondary_channel=None),  # C5, C6
    23: _Columns(timestamp=17, length=21, secondary_channel=16),
    24: _CSI_TOOL,
}


class _Band(NamedTuple):
    bins: int
    nearest: int  # the signed indices in use run from ±nearest to ±farthest
    farthest: int
    first_word: tuple[int, ...]  # subcarriers that the buffer's first four bytes can spoil


# +1 is spoilt only in FFT order. Masking it in both lets one model take either order.
_CLASSIC = _Band(bins=64, nearest=1, farthest=26, first_word=(1,))
_C5_C6_BAND_BY_LENGTH = {
    114: _Band(bins=57, nearest=1, farthest=28, first_word=(-28, -27)),
    128: _CLASSIC,
    234: _Band(bins=117, nearest=2, farthest=58, first_word=(-58, -57)),
    256: _Band(bins=128, nearest=2, farthest=58, first_word=()),
}
_C5_C6_REFUSED = {52: "12-bit L-LTF", 106: "12-bit L-LTF", 490: "HE-LTF", 512: "HE-LTF"}


class _Line(NamedTuple):
    mac: str
    reading_us: int
    length: int
    secondary_channel: int | None  # None on the C5 and C6
    is_csi_tool: bool
    text: bytes  # what stands in the brackets


class _Record(NamedTuple):
    mac: str
    reading_us: int
    band: _Band
    values: bytes  # int16, of ascending subcarriers


class _SkipError(ValueError):
    """Carries the reason for skipping a line. Any other ValueError means lost or added bytes."""


class Esp32Decoder(Decoder):
    title = "ESP32"
    advice = (
        "Check the baud rate (usually 921600), and keep the columns and numbers as the firmware "
        "prints them."
    )
    is_utf16 = False

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self._lines = LineSplitter(MARKER, self.is_utf16, MAX_LINE_BYTES, skipped)
        self._after_header = False

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        found = self._records(self._lines.split(data), DAMAGED)
        if final:
            found += self._records(self._lines.split(b"\n"), CUT)
        records = self.transmitters.keep(found, final)
        if not records:
            return []
        time_s = self.clock.seconds([record.reading_us for record in records])
        return runs_of([record.band for record in records], records, time_s, _unpack)

    def _records(self, texts: list[bytes], reason_if_broken: str) -> list[_Record]:
        lines, records = [], []
        for text in texts:
            if (text := text.strip(_PADDING)) and not self._is_header(text):
                try:
                    lines.append(_line(text))
                except ValueError as fault:
                    self._count(fault, reason_if_broken)
        for line, values in zip(lines, int16_rows([line.text for line in lines]), strict=True):
            try:
                records.append(_record(line, values))
            except ValueError as fault:
                self._count(fault, reason_if_broken)
        return records

    def _is_header(self, text: bytes) -> bool:
        # ESP32-CSI-Tool's header names its last column CSI_DATA, so it comes in two pieces.
        ends_header = self._after_header and b":" not in text and text.startswith(MARKER)
        self._after_header = text[:4].lower() == b"type" and b"rssi" in text.lower()
        return self._after_header or ends_header

    def _count(self, fault: ValueError, reason_if_broken: str) -> None:
        self.skipped[str(fault) if isinstance(fault, _SkipError) else reason_if_broken] += 1


class Utf16Esp32Decoder(Esp32Decoder):
    is_utf16 = True


def _line(text: bytes) -> _Line:
    match = _LINE.match(text)
    if not match:
        is_csi = text.startswith(MARKER) or MARKER.startswith(text)
        raise ValueError if is_csi else _SkipError(NOT_CSI)
    separator, head, body = match.groups()
    fields = head.replace(b'"', b"").split(separator)
    columns = _COLUMNS_BY_FIELD_COUNT.get(len(fields) - 1)
    if columns is None:
        raise ValueError
    timestamp, length, secondary = columns
    return _Line(
        _mac(fields[1]),
        _integer(fields[timestamp]),
        _integer(fields[length]),
        None if secondary is None else _integer(fields[secondary]),
        columns is _CSI_TOOL,
        body,
    )


@lru_cache(maxsize=64)
def _mac(field: bytes) -> str:
    if not _MAC.fullmatch(mac := field.strip().lower()):
        raise ValueError
    return mac.decode()


def _integer(field: bytes) -> int:
    """pandas and spreadsheets can save 128 as 128.0 or 128,0. But 10,000 may be ten thousand."""
    try:
        return int(field)
    except ValueError:
        whole, _, fraction = field.replace(b",", b".").partition(b".")
        if fraction.strip(b"0 ") or len(fraction.strip()) == 3:
            raise
        return int(whole)


def _record(line: _Line, values: bytes | None) -> _Record:
    mac, reading_us, length, secondary_channel, is_csi_tool, _ = line
    if not (values and -(2**31) <= reading_us < 2**32):
        raise ValueError
    count = len(values) // 2
    if count != length and not (is_csi_tool and count == _LLTF_VALUES < length):
        raise ValueError
    # The radio's values have 8 bits. Only esp-csi prints more, having multiplied by a gain.
    if is_csi_tool and values[1::2] != values[::2].translate(_SIGN_EXTENSION):
        raise ValueError
    if secondary_channel is None:
        return _Record(mac, reading_us, _c5_c6_band(values), values)
    return _Record(mac, reading_us, _CLASSIC, _classic_lltf(values, secondary_channel))


def _classic_lltf(values: bytes, secondary_channel: int) -> bytes:
    if secondary_channel not in (0, 1, 2):
        raise ValueError
    if len(values) // 2 not in _CLASSIC_LENGTHS:
        raise _SkipError(f"{UNSUPPORTED} length for a classic ESP32")
    end = _BIN_BYTES * _CLASSIC.bins
    return values[:end] if secondary_channel else values[end // 2 : end] + values[: end // 2]


def _c5_c6_band(values: bytes) -> _Band:
    """The order is not reliably documented, so each packet must show it: a null in the middle."""
    count = len(values) // 2
    band = _C5_C6_BAND_BY_LENGTH.get(count)
    if band is None:
        name = _C5_C6_REFUSED.get(count)
        layout = f"{name} of {count} values" if name else "length"
        raise _SkipError(f"{UNSUPPORTED} ESP32-C5/C6 {layout}")
    first, last = band.bins // 2 - band.nearest, band.bins // 2 + band.nearest + 1
    middle = values[_BIN_BYTES * first : _BIN_BYTES * last]
    if any(middle[_BIN_BYTES:-_BIN_BYTES]) or not any(middle):
        raise _SkipError(f"{UNSUPPORTED} ESP32-C5/C6 subcarrier order of {count} values")
    return band


@cache
def _layout(band: _Band) -> Layout:
    subcarriers = tuple(range(-(band.bins // 2), (band.bins + 1) // 2))
    junk = tuple(
        index
        for index in subcarriers
        if not band.nearest <= abs(index) <= band.farthest or index in band.first_word
    )
    return Layout(radio="esp32", rx=(0,), tx=(0,), subcarriers=subcarriers, junk=junk)


def _unpack(band: _Band, records: list[_Record]) -> tuple[Layout, Complexes]:
    pairs = np.frombuffer(b"".join(record.values for record in records), "<i2").reshape(-1, 2)
    csi = pairs[:, ::-1].astype(np.float32, order="C").view(np.complex64)
    return _layout(band), csi.reshape(-1, 1, 1, band.bins)
