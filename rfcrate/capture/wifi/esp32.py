"""The ESP32's serial log, as esp-csi and ESP32-CSI-Tool print it.

A line is CSI_DATA, a row of fields, then in brackets the imaginary and real part of each bin.
Classic chips send up to three training fields. Only the first, the legacy long training field
(L-LTF), is in every packet, so that is the one decoded.

A log may have been saved by an editor or a spreadsheet, in UTF-16, with semicolons or tabs, or with
quoted cells. Columns are found by their position, so they must keep the firmware's order.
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
_CLASSIC_LENGTHS = (128, 256, 376, 380, 384, 612)  # values, by the training fields sent
# The separator, the fields before the bracket, and the values inside it.
_LINE = re.compile(rb'CSI_DATA[" ]*([,;\t])([^\[]*)\[([-\d ,;\t]*)\]')
_MAC = re.compile(rb"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
# For bytes.translate: the high byte that goes with each low byte, in an int16 from -128 to 127.
_SIGN_EXTENSION = bytes(128) + b"\xff" * 128
_PADDING = b' \t,;"\0\xef\xbb\xbf\xff\xfe'  # empty cells and byte-order marks


class _Columns(NamedTuple):
    """Indices among the fields between CSI_DATA and the bracket."""

    timestamp: int
    length: int
    secondary_channel: int | None


_CSI_TOOL = _Columns(timestamp=17, length=23, secondary_channel=16)
# The number of fields tells the firmware.
_COLUMNS_BY_FIELD_COUNT = {
    13: _Columns(timestamp=8, length=11, secondary_channel=None),  # esp-csi on a C5 or C6
    23: _Columns(timestamp=17, length=21, secondary_channel=16),  # esp-csi on a classic chip
    24: _CSI_TOOL,
}


class _Band(NamedTuple):
    bins: int
    innermost: int  # the subcarriers in use run from ±innermost to ±outermost
    outermost: int
    first_word: tuple[int, ...]  # subcarriers in the first four bytes, which the chip can garble


# Subcarrier +1 is in the first word only when the bins come in FFT order. It is masked in ascending
# order too, so that one model can take either.
_CLASSIC = _Band(bins=64, innermost=1, outermost=26, first_word=(1,))
# By the number of values in a line. Only 234 and 256 have been seen in real samples.
_C5_C6_BAND_BY_LENGTH = {
    114: _Band(bins=57, innermost=1, outermost=28, first_word=(-28, -27)),
    128: _CLASSIC,
    234: _Band(bins=117, innermost=2, outermost=58, first_word=(-58, -57)),
    256: _Band(bins=128, innermost=2, outermost=58, first_word=()),
}
_C5_C6_REFUSED = {52: "12-bit L-LTF", 106: "12-bit L-LTF", 490: "HE-LTF", 512: "HE-LTF"}


class _Line(NamedTuple):
    mac: str
    reading_us: int
    length: int  # the number of values that the line states
    secondary_channel: int | None  # 0 for none, 1 above, 2 below; None on the C5 and C6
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
        found = self._parse_lines(self._lines.split(data), DAMAGED)
        if final:  # the last line may lack its line end
            found += self._parse_lines(self._lines.split(b"\n"), CUT)
        records = self.transmitters.keep(found, final)
        if not records:
            return []
        time_s = self.clock.seconds([record.reading_us for record in records])
        return runs_of([record.band for record in records], records, time_s, _unpack)

    def _parse_lines(self, texts: list[bytes], reason_if_broken: str) -> list[_Record]:
        lines, records = [], []
        for padded in texts:
            text = padded.strip(_PADDING)
            if not text or self._is_header(text):
                continue
            try:
                lines.append(_parse_line(text))
            except ValueError as fault:
                self._count_skipped(fault, reason_if_broken)
        rows = int16_rows([line.text for line in lines])  # all at once, for speed
        for line, values in zip(lines, rows, strict=True):
            try:
                records.append(_check_line(line, values))
            except ValueError as fault:
                self._count_skipped(fault, reason_if_broken)
        return records

    def _is_header(self, text: bytes) -> bool:
        # ESP32-CSI-Tool's header names its last column CSI_DATA, so the line splitter cuts it in
        # two. Unlike a packet, the second piece has no MAC address, and so no colon.
        ends_header = self._after_header and b":" not in text and text.startswith(MARKER)
        self._after_header = text[:4].lower() == b"type" and b"rssi" in text.lower()
        return self._after_header or ends_header

    def _count_skipped(self, fault: ValueError, reason_if_broken: str) -> None:
        reason = str(fault) if isinstance(fault, _SkipError) else reason_if_broken
        self.skipped[reason] += 1


class Utf16Esp32Decoder(Esp32Decoder):
    is_utf16 = True


def _parse_line(text: bytes) -> _Line:
    match = _LINE.match(text)
    if not match:
        if text.startswith(MARKER) or MARKER.startswith(text):  # a CSI line, or the start of one
            raise ValueError
        raise _SkipError(NOT_CSI)
    separator, head, body = match.groups()
    fields = head.replace(b'"', b"").split(separator)
    columns = _COLUMNS_BY_FIELD_COUNT.get(len(fields) - 1)  # a separator precedes the bracket
    if columns is None:
        raise ValueError
    timestamp, length, secondary = columns
    return _Line(
        _parse_mac(fields[1]),
        _parse_integer(fields[timestamp]),
        _parse_integer(fields[length]),
        None if secondary is None else _parse_integer(fields[secondary]),
        columns is _CSI_TOOL,
        body,
    )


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


def _check_line(line: _Line, values: bytes | None) -> _Record:
    """The line's record, if its values agree with its fields."""
    mac, reading_us, length, secondary_channel, is_csi_tool, _ = line
    if not values:
        raise ValueError
    if not -(2**31) <= reading_us < 2**32:  # 32 bits, printed with or without a sign
        raise ValueError
    count = len(values) // 2
    # ESP32-CSI-Tool can print the L-LTF alone, and still state the length of the whole buffer.
    is_lltf_alone = is_csi_tool and count == _LLTF_VALUES and count < length
    if count != length and not is_lltf_alone:
        raise ValueError
    # The radio's values have 8 bits. Only esp-csi prints more, having multiplied by a gain.
    if is_csi_tool and values[1::2] != values[::2].translate(_SIGN_EXTENSION):
        raise ValueError
    if secondary_channel is None:
        return _Record(mac, reading_us, _c5_c6_band(values), values)
    return _Record(mac, reading_us, _CLASSIC, _classic_lltf(values, secondary_channel))


def _classic_lltf(values: bytes, secondary_channel: int) -> bytes:
    """The L-LTF's bins, in ascending order of subcarrier."""
    if secondary_channel not in (0, 1, 2):
        raise ValueError
    if len(values) // 2 not in _CLASSIC_LENGTHS:
        raise _SkipError(f"{UNSUPPORTED} length for a classic ESP32")
    end = _BIN_BYTES * _CLASSIC.bins
    if secondary_channel:
        return values[:end]
    return values[end // 2 : end] + values[: end // 2]  # from FFT order: 0 to 31, then -32 to -1


def _c5_c6_band(values: bytes) -> _Band:
    """The band of this many values, if they are in ascending order of subcarrier.

    These chips' order is not reliably documented, so each packet must prove it: in ascending order
    the null subcarriers around DC lie in the middle, with signal beside them.
    """
    count = len(values) // 2
    band = _C5_C6_BAND_BY_LENGTH.get(count)
    if band is None:
        name = _C5_C6_REFUSED.get(count)
        layout = f"{name} of {count} values" if name else "length"
        raise _SkipError(f"{UNSUPPORTED} ESP32-C5/C6 {layout}")
    dc = band.bins // 2
    first, last = dc - band.innermost, dc + band.innermost
    middle = values[_BIN_BYTES * first : _BIN_BYTES * (last + 1)]
    nulls = middle[_BIN_BYTES:-_BIN_BYTES]
    if any(nulls) or not any(middle):
        raise _SkipError(f"{UNSUPPORTED} ESP32-C5/C6 subcarrier order of {count} values")
    return band


@cache
def _layout(band: _Band) -> Layout:
    subcarriers = tuple(range(-(band.bins // 2), (band.bins + 1) // 2))
    junk = tuple(
        index
        for index in subcarriers
        if not band.innermost <= abs(index) <= band.outermost or index in band.first_word
    )
    return Layout(radio="esp32", rx=(0,), tx=(0,), subcarriers=subcarriers, junk=junk)


def _unpack(band: _Band, records: list[_Record]) -> tuple[Layout, Complexes]:
    data = b"".join(record.values for record in records)
    imaginary_real = np.frombuffer(data, "<i2").reshape(-1, 2)
    real_imaginary = imaginary_real[:, ::-1].astype(np.float32, order="C")
    csi = real_imaginary.view(np.complex64)
    return _layout(band), csi.reshape(-1, 1, 1, band.bins)
