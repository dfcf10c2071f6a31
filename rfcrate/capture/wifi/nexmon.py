"""Broadcom chips under nexmon_csi, which sends a UDP datagram for each core and spatial stream.

    offset  0  u16 0x1111, then RSSI and frame control    12  core (3 bits) and stream (3 bits)
            4  transmitter's MAC address                  14  u16 channel and bandwidth
           10  u16 sequence number                        16  u16 chip

Four bytes for each bin follow, in FFT order.
"""

from __future__ import annotations

import struct
from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes, Floats, Ints
from rfcrate.capture.framing import pcap
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import DAMAGED, UNSUPPORTED
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder, runs_of
from rfcrate.capture.wifi.transmitters import Transmitters

INCOMPLETE = "missing a core or stream"

_MAC, _SEQUENCE, _CHANNEL_FIELDS = slice(4, 10), slice(10, 12), slice(12, 18)
_HEADER_BYTES = 18
_BATCH = 8  # fewer datagrams are quicker one by one
_TRAILER_BYTES = 4
_PEAK_BIT = 10  # where Nexmon's own decoder puts the top bit of a datagram's largest value


class _Floats(NamedTuple):
    """From the top: a sign and a magnitude for the real part, the same again, an exponent."""

    part_bits: int
    exponent_bits: int


_INT16 = None
_ENCODING_BY_CHIP = {
    0x0001: _INT16,  # 4339
    **dict.fromkeys([0x0065, 0xA6DC], _INT16),  # 43455c0
    **dict.fromkeys([0x0003, 0xDEAD], _Floats(9, 5)),  # 4358
    **dict.fromkeys([0x006A, 0xE834], _Floats(12, 6)),  # 4366c0
}


class _Band(NamedTuple):
    nearest: int  # the signed indices in use run from ±nearest to ±farthest
    farthest: int
    pilots: tuple[int, ...]  # which the chips do not scale as they do the data bins


_BAND_BY_BINS = {
    64: _Band(1, 26, (7, 21)),
    128: _Band(2, 58, (11, 25, 53)),
    256: _Band(2, 122, (11, 39, 75, 103)),
}
_OVERWRITTEN = range(-2, 3)  # around DC, where the 43455c0 leaves bytes that are not CSI
_BINS_BY_BANDWIDTH_CODE = {2: 64, 3: 128, 4: 256}
_Link = tuple[int, int]  # core, stream


class _Kind(NamedTuple):
    cores: tuple[int, ...]
    streams: tuple[int, ...]
    bins: int
    encoding: _Floats | None


@dataclass(slots=True)  # made in half the time of a named tuple
class _Frame:
    mac: str
    reading_us: int
    kind: _Kind
    data: bytes  # of each core in turn, and within it each stream


class _Origin(NamedTuple):
    """What the datagrams of one WiFi frame have in common, beside their sequence number."""

    mac: str
    bins: int
    encoding: _Floats | None


class NexmonDecoder(Decoder):
    title = "Nexmon"
    advice = f"Check that the firmware reports frames. {pcap.HOW_TO_CAPTURE}"

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        clock.wrap_us = 2**32 * 10**6  # pcap counts whole seconds in 32 bits
        self._framer: pcap.PcapFramer | None = None
        # The frame that may yet get more datagrams, with its data by (core, stream).
        self._origin, self._sequence, self._reading_us = _Origin("", 0, None), b"", 0
        self._links: dict[_Link, bytes] = {}

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        if self._framer is None:
            file_header, data = pcap.split_file_header(data)
            self._framer = pcap.PcapFramer(self.skipped, file_header)
        datagrams = self._framer.datagrams(data, final)
        closed = self._add_alike(datagrams) or [self._add(*each) for each in datagrams]
        if final:
            closed.append(self._close())
        frames = self.transmitters.keep(list(filter(None, closed)), final)
        if not frames:
            return []
        time_s = self.clock.seconds([frame.reading_us for frame in frames])
        return runs_of([frame.kind for frame in frames], frames, time_s, _unpack)

    def _add(self, reading_us: int, payload: bytes) -> _Frame | None:
        """Takes a datagram, and gives the frame before it if it starts a new one."""
        try:
            origin, link = _meaning(payload[_MAC], payload[_CHANNEL_FIELDS], len(payload))
        except _SkipError as skip:
            self.skipped[str(skip)] += 1
            return None
        sequence = payload[_SEQUENCE]
        closed = None
        # Some firmware leaves the sequence number at zero, so a repeated link starts a frame too.
        if link in self._links or sequence != self._sequence or origin != self._origin:
            closed = self._close()
            self._origin, self._sequence, self._reading_us = origin, sequence, reading_us
        self._links[link] = payload[_HEADER_BYTES : _HEADER_BYTES + 4 * origin.bins]
        return closed

    def _add_alike(self, datagrams: list[tuple[int, bytes]]) -> list[_Frame | None]:
        """What `_add` gives, but faster, where all are of one link: each is then a whole frame."""
        if len(datagrams) < _BATCH:
            return []
        headers = {(each[_MAC], each[_CHANNEL_FIELDS], len(each)) for _, each in datagrams}
        try:
            (origin, link), *others = {_meaning(*header) for header in headers}
        except _SkipError:
            return []
        if others:
            return []
        first, *between, last = datagrams
        mac, kind, end = origin.mac, _arrangement(origin, link)[0], _HEADER_BYTES + 4 * origin.bins
        frames = [_Frame(mac, time, kind, each[_HEADER_BYTES:end]) for time, each in between]
        return [self._add(*first), self._add(*last), *frames]

    def _close(self) -> _Frame | None:
        links, self._links = self._links, {}
        if not links:
            return None
        kind, order = _arrangement(self._origin, *links)
        if order is None:
            self.skipped[INCOMPLETE] += 1
            return None
        data = b"".join(map(links.__getitem__, order))
        return _Frame(self._origin.mac, self._reading_us, kind, data)


class _SkipError(Exception):
    """Carries the reason for which a datagram is skipped."""


@lru_cache(maxsize=256)
def _meaning(mac: bytes, channel: bytes, size: int) -> tuple[_Origin, _Link]:
    """Where a datagram comes from, and its link."""
    if size < _HEADER_BYTES:
        raise _SkipError(DAMAGED)
    low, high, chanspec, chip = struct.unpack("<BBHH", channel)
    bins = _BINS_BY_BANDWIDTH_CODE.get(chanspec >> 11 & 7)
    if chip not in _ENCODING_BY_CHIP or bins is None:
        raise _SkipError(f"{UNSUPPORTED} Nexmon {'chip' if bins else 'bandwidth'}")
    if size - _HEADER_BYTES - 4 * bins not in (0, _TRAILER_BYTES):
        raise _SkipError(DAMAGED)
    stream, core = divmod((low or high) & 0x3F, 8)  # the 4366c0 uses the high byte
    return _Origin(mac.hex(":"), bins, _ENCODING_BY_CHIP[chip]), (core, stream)


@lru_cache(maxsize=256)
def _arrangement(origin: _Origin, *links: _Link) -> tuple[_Kind, list[_Link] | None]:
    """A frame's kind, and its links in the order of the array; None if one is missing."""
    cores, streams = (tuple(sorted(set(axis))) for axis in zip(*links, strict=True))
    is_whole = len(links) == len(cores) * len(streams)
    return _Kind(cores, streams, origin.bins, origin.encoding), sorted(links) if is_whole else None


@lru_cache(maxsize=256)
def _layout(cores: tuple[int, ...], streams: tuple[int, ...], bins: int) -> Layout:
    nearest, farthest, pilots = _BAND_BY_BINS[bins]
    subcarriers = tuple(range(-bins // 2, bins // 2))
    usable = {k for k in subcarriers if nearest <= abs(k) <= farthest and abs(k) not in pilots}
    junk = tuple(k for k in subcarriers if k not in usable or k in _OVERWRITTEN)
    return Layout(radio="nexmon", rx=cores, tx=streams, subcarriers=subcarriers, junk=junk)


def _unpack(kind: _Kind, frames: list[_Frame]) -> tuple[Layout, Complexes]:
    layout = _layout(kind.cores, kind.streams, kind.bins)
    halves = np.frombuffer(b"".join([frame.data for frame in frames]), "<i4")
    words = halves.reshape(-1, 2, kind.bins // 2)[:, ::-1].reshape(-1, kind.bins)  # now ascending
    parts = words.view("<i2") if kind.encoding is None else _unpack_floats(words, kind.encoding)
    return layout, parts.astype(np.float32).view(np.complex64).reshape(-1, *layout.shape)


def _unpack_floats(words: Ints, encoding: _Floats) -> Floats:
    """[datagrams, bins] to whole numbers [datagrams, bins, 2], each datagram on its own scale."""
    part_bits, exponent_bits = encoding
    mantissas, powers = _meanings(encoding)
    power = powers.take(words & len(powers) - 1)
    values = np.empty((*words.shape, 2), np.float32)
    for part, shift in enumerate((exponent_bits + part_bits, exponent_bits)):
        values[..., part] = mantissas.take(words >> shift & len(mantissas) - 1) * power
    top_bit = np.frexp(np.abs(values).max(axis=(1, 2), keepdims=True))[1] - 1
    return np.trunc(values * np.ldexp(np.float32(1), _PEAK_BIT - top_bit)) + 0  # no -0.0


@cache
def _meanings(encoding: _Floats) -> tuple[Floats, Floats]:
    """What each pattern of bits stands for: as a sign and a magnitude; as a signed exponent."""
    magnitudes = np.arange(1 << (encoding.part_bits - 1), dtype=np.float32)
    half = 1 << (encoding.exponent_bits - 1)
    return np.r_[magnitudes, -magnitudes], np.ldexp(np.float32(1), np.r_[0:half, -half:0])
