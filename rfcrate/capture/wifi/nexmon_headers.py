"""The header of a Nexmon datagram. Four bytes for each bin follow it, in FFT order.

    offset  0  u16 0x1111, then RSSI and frame control    12  core (3 bits) and stream (3 bits)
            4  transmitter's MAC address                  14  u16 channel and bandwidth
           10  u16 sequence number                        16  u16 chip

Other headers are known by their datagrams' lengths, and are rewritten as that one:

- nexmon_csi_gain adds 52 bytes of receiver gains. An early version adds 4, as a trailer does, so
  the nulls of a stream's first datagram must show that its bins start late.
- The extractor of 2018 has 14 bytes: 0x11111111, the MAC address and a u32 rate. It runs only on
  the 4339, and sends 255 values whatever the bandwidth: at 80 MHz, all but subcarrier -1.
"""

from __future__ import annotations

import struct
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from rfcrate.capture.framing.pcap import Datagram
from rfcrate.capture.parser import DAMAGED, UNSUPPORTED, SkipError
from rfcrate.capture.wifi.nexmon_bands import nulls_are_in_place
from rfcrate.capture.wifi.nexmon_floats import PackedFloat, unpack_bins

HEADER_BYTES = 18
MAC, SEQUENCE, CHANNEL_FIELDS = slice(4, 10), slice(10, 12), slice(12, 18)
LINK = slice(12, 14)
Link = tuple[int, int]  # core, stream

_TRAILER_BYTES = 4  # that may follow the bins, and are ignored
_BINS_BY_BANDWIDTH_CODE = {2: 64, 3: 128, 4: 256, 5: 512}
_BANDWIDTH_SHIFT = 11
_INT16 = None
_CHIP_4339 = 0x0001  # tested only on made-up datagrams
_ENCODING_BY_CHIP = {
    _CHIP_4339: _INT16,
    **dict.fromkeys([0x0065, 0xA6DC], _INT16),  # 43455c0
    **dict.fromkeys([0x0003, 0xDEAD], PackedFloat(9, 5)),  # 4358
    **dict.fromkeys([0x006A, 0xE834], PackedFloat(12, 6)),  # 4366c0
}

_GAINS_END = HEADER_BYTES + 52
_GAIN_SIZES = {
    _GAINS_END + 4 * bins + trailer
    for bins in _BINS_BY_BANDWIDTH_CODE.values()
    for trailer in (0, _TRAILER_BYTES)
}
_EARLY_GAINS_END = HEADER_BYTES + 4
_EARLY_GAIN_SIZES = {_EARLY_GAINS_END + 4 * bins for bins in _BINS_BY_BANDWIDTH_CODE.values()}
_MAGIC_2018, _HEADER_2018_BYTES = b"\x11" * 4, 14
_BANDWIDTH_CODE_BY_2018_SIZE = {
    _HEADER_2018_BYTES + 4 * values: code
    for code, bins in _BINS_BY_BANDWIDTH_CODE.items()
    for values in (bins - 1, bins)
}
_OTHER_SIZES = _GAIN_SIZES.union(_BANDWIDTH_CODE_BY_2018_SIZE)


class Origin(NamedTuple):
    """What the datagrams of one WiFi frame have in common, beside their sequence number."""

    mac: str
    bins: int
    encoding: PackedFloat | None


@lru_cache(maxsize=256)
def parse_header(mac: bytes, channel: bytes, size: int) -> tuple[Origin, Link]:
    """Where a datagram comes from, and its link."""
    if size < HEADER_BYTES:
        raise SkipError(DAMAGED)
    low_byte, high_byte, chanspec, chip = struct.unpack("<BBHH", channel)
    bins = _bins_of(chanspec)
    if chip not in _ENCODING_BY_CHIP or bins is None:
        raise SkipError(f"{UNSUPPORTED} Nexmon {'chip' if bins else 'bandwidth'}")
    if size - HEADER_BYTES - 4 * bins not in (0, _TRAILER_BYTES):
        raise SkipError(DAMAGED)
    link_bits = low_byte or high_byte  # the 4366c0 uses the high byte
    core, stream = link_bits & 0b111, (link_bits >> 3) & 0b111
    return Origin(mac.hex(":"), bins, _ENCODING_BY_CHIP[chip]), (core, stream)


class HeaderRewriter:
    """Gives datagrams the usual header, and remembers what it had to assume."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._other_sizes: set[int] = set()  # known from the first datagram on

    def __call__(self, datagrams: list[Datagram]) -> list[Datagram]:
        if datagrams and not self._other_sizes:
            self._other_sizes = set(_OTHER_SIZES)
            if _starts_a_bin_late(datagrams[0].payload):
                self._other_sizes |= _EARLY_GAIN_SIZES
                self.warnings.append("its nulls show the 22-byte header of early nexmon_csi_gain")
        return [
            replace(each, payload=self._rewrite(each.payload))
            if len(each.payload) in self._other_sizes
            else each
            for each in datagrams
        ]

    def _rewrite(self, payload: bytes) -> bytes:
        if len(payload) in _EARLY_GAIN_SIZES:
            return payload[:HEADER_BYTES] + payload[_EARLY_GAINS_END:]
        if len(payload) in _GAIN_SIZES:
            return payload[:HEADER_BYTES] + payload[_GAINS_END:]
        code = _BANDWIDTH_CODE_BY_2018_SIZE[len(payload)]
        bins = _BINS_BY_BANDWIDTH_CODE[code]
        chanspec, chip = struct.unpack_from("<HH", payload, _HEADER_2018_BYTES)
        is_usual_but_cut = _bins_of(chanspec) == bins and chip in _ENCODING_BY_CHIP
        if is_usual_but_cut or not payload.startswith(_MAGIC_2018):
            return payload
        warning = (
            "Nexmon's 2018 header names no chip or channel: reading it as a BCM4339 at "
            f"{20 * bins // 64} MHz, which is wrong if the radio was set to another bandwidth"
        )
        if warning not in self.warnings:
            self.warnings.append(warning)
        fields = struct.pack("<4xHH", code << _BANDWIDTH_SHIFT, _CHIP_4339)
        return payload[: MAC.stop] + fields + payload[_HEADER_2018_BYTES:].ljust(4 * bins, b"\0")


def _starts_a_bin_late(payload: bytes) -> bool:
    if len(payload) not in _EARLY_GAIN_SIZES or payload[_EARLY_GAINS_END - 1]:  # a spare byte
        return False
    try:
        origin, _ = parse_header(payload[MAC], payload[CHANNEL_FIELDS], len(payload))
    except SkipError:
        return False
    csi = unpack_bins(payload[_EARLY_GAINS_END:], origin.bins, 1, origin.encoding)
    return nulls_are_in_place(csi[0, 0])


def _bins_of(chanspec: int) -> int | None:
    return _BINS_BY_BANDWIDTH_CODE.get((chanspec >> _BANDWIDTH_SHIFT) & 0b111)
