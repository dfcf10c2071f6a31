"""Broadcom chips under nexmon_csi, which sends a UDP datagram for each core and spatial stream.

    offset  0  u16 0x1111, then RSSI and frame control    12  core (3 bits) and stream (3 bits)
            4  transmitter's MAC address                  14  u16 channel and bandwidth
           10  u16 sequence number                        16  u16 chip

Four bytes for each bin follow, in FFT order: two int16 or a packed float, depending on the chip.

The datagrams of one WiFi frame are joined into one packet, with cores as `rx` and spatial streams
as `tx`. Nothing marks a frame's last datagram, so a live packet comes out when the next one begins.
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
from rfcrate.capture.wifi.decoder import DatagramDecoder, runs_of
from rfcrate.capture.wifi.transmitters import Transmitters

INCOMPLETE = "missing a core or stream"

_MAC, _SEQUENCE, _CHANNEL_FIELDS = slice(4, 10), slice(10, 12), slice(12, 18)
_LINK = slice(12, 14)
_HEADER_BYTES = 18
_MIN_BATCH_DATAGRAMS = 8  # fewer datagrams are quicker one by one
_TRAILER_BYTES = 4  # that may follow the bins, and are ignored
_PEAK_BIT = 10  # where Nexmon's own decoder puts the top bit of a datagram's largest value


class _PackedFloat(NamedTuple):
    """A bin in one word. From the high bits down: real part, imaginary part, shared exponent."""

    part_bits: int  # a sign and a magnitude
    exponent_bits: int


_INT16 = None
_ENCODING_BY_CHIP = {
    0x0001: _INT16,  # 4339, tested only on made-up datagrams
    **dict.fromkeys([0x0065, 0xA6DC], _INT16),  # 43455c0
    **dict.fromkeys([0x0003, 0xDEAD], _PackedFloat(9, 5)),  # 4358
    **dict.fromkeys([0x006A, 0xE834], _PackedFloat(12, 6)),  # 4366c0
}


class _Band(NamedTuple):
    innermost: int  # the subcarriers in use run from ±innermost to ±outermost
    outermost: int
    pilots: tuple[int, ...]  # unusable, since the chips scale them unlike the data bins


_BAND_BY_BINS = {
    64: _Band(1, 26, (7, 21)),
    128: _Band(2, 58, (11, 25, 53)),
    256: _Band(2, 122, (11, 39, 75, 103)),
}
_OVERWRITTEN = range(-2, 3)  # around DC, where the 43455c0 leaves bytes that are not CSI
_BINS_BY_BANDWIDTH_CODE = {2: 64, 3: 128, 4: 256}
_Link = tuple[int, int]  # core, stream


class _Kind(NamedTuple):
    """Frames of one kind can be unpacked together."""

    cores: tuple[int, ...]
    streams: tuple[int, ...]
    bins: int
    encoding: _PackedFloat | None


@dataclass(slots=True)  # quicker to make than a named tuple
class _Frame:
    mac: str
    reading_us: int
    kind: _Kind
    data: bytes  # of each core in turn, and within it each stream


class _Origin(NamedTuple):
    """What the datagrams of one WiFi frame have in common, beside their sequence number."""

    mac: str
    bins: int
    encoding: _PackedFloat | None


class NexmonDecoder(DatagramDecoder):
    title = "Nexmon"
    advice = f"Check that the firmware reports frames. {pcap.HOW_TO_CAPTURE}"
    magic = rb"\x11\x11.."

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        # The frame that may yet get more datagrams, with its data by (core, stream).
        self._origin, self._sequence, self._reading_us = _Origin("", 0, None), b"", 0
        self._links: dict[_Link, bytes] = {}

    @staticmethod
    def recognises(payload: bytes) -> bool:
        return len(payload) > 4 * min(_BAND_BY_BINS)

    @staticmethod
    def begin_packets(payloads: list[bytes]) -> list[bool]:
        begins = []
        frame, links = b"", set[bytes]()
        for payload in payloads:
            sender_and_sequence, link = payload[_MAC] + payload[_SEQUENCE], payload[_LINK]
            begins.append(sender_and_sequence != frame or link in links)
            if begins[-1]:
                frame, links = sender_and_sequence, set()
            links.add(link)
        return begins

    def decode(self, datagrams: list[pcap.Datagram], final: bool) -> list[Packets]:
        closed = self._add_single_link_batch(datagrams)
        if not closed:
            closed = [self._add(datagram) for datagram in datagrams]
        if final:
            closed.append(self._close_frame())
        frames = [frame for frame in closed if frame is not None]
        frames = self.transmitters.keep(frames, final)
        if not frames:
            return []
        time_s = self.clock.seconds([frame.reading_us for frame in frames])
        return runs_of([frame.kind for frame in frames], frames, time_s, _unpack)

    def _add(self, datagram: pcap.Datagram) -> _Frame | None:
        """Takes a datagram, and gives the frame before it if it starts a new one."""
        reading_us, payload = datagram.time_us, datagram.payload
        try:
            origin, link = _parse_header(payload[_MAC], payload[_CHANNEL_FIELDS], len(payload))
        except _SkipError as skip:
            self.skipped[str(skip)] += 1
            return None
        sequence = payload[_SEQUENCE]
        closed = None
        # Some firmware leaves the sequence number at zero, so a repeated link starts a frame too.
        if link in self._links or sequence != self._sequence or origin != self._origin:
            closed = self._close_frame()
            self._origin, self._sequence, self._reading_us = origin, sequence, reading_us
        self._links[link] = payload[_HEADER_BYTES : _HEADER_BYTES + 4 * origin.bins]
        return closed

    def _add_single_link_batch(self, datagrams: list[pcap.Datagram]) -> list[_Frame | None]:
        """A faster `_add` for datagrams that all share one link, so that each is a whole frame.

        It takes none and gives an empty list if they do not, or if they are few.
        """
        if len(datagrams) < _MIN_BATCH_DATAGRAMS:
            return []
        payloads = [datagram.payload for datagram in datagrams]
        headers = {(data[_MAC], data[_CHANNEL_FIELDS], len(data)) for data in payloads}
        try:
            parsed = {_parse_header(*header) for header in headers}
        except _SkipError:
            return []
        if len(parsed) > 1:
            return []
        origin, link = parsed.pop()
        kind, _ = _frame_kind(origin, link)
        bins = slice(_HEADER_BYTES, _HEADER_BYTES + 4 * origin.bins)
        # The first may belong to the open frame, and the last may get more datagrams, so those two
        # go through `_add`. Adding the last closes the first, which comes before those between.
        first, *between, last = datagrams
        frames = [_Frame(origin.mac, each.time_us, kind, each.payload[bins]) for each in between]
        return [self._add(first), self._add(last), *frames]

    def _close_frame(self) -> _Frame | None:
        """Ends the open frame and gives it. None if there is none, or if it lacks a datagram."""
        links, self._links = self._links, {}
        if not links:
            return None
        kind, order = _frame_kind(self._origin, *links)
        if order is None:
            self.skipped[INCOMPLETE] += 1
            return None
        data = b"".join([links[link] for link in order])
        return _Frame(self._origin.mac, self._reading_us, kind, data)


class _SkipError(Exception):
    """Carries the reason for which a datagram is skipped."""


@lru_cache(maxsize=256)
def _parse_header(mac: bytes, channel: bytes, size: int) -> tuple[_Origin, _Link]:
    """Where a datagram comes from, and its link."""
    if size < _HEADER_BYTES:
        raise _SkipError(DAMAGED)
    low_byte, high_byte, chanspec, chip = struct.unpack("<BBHH", channel)
    bandwidth_code = (chanspec >> 11) & 0b111
    bins = _BINS_BY_BANDWIDTH_CODE.get(bandwidth_code)
    if chip not in _ENCODING_BY_CHIP or bins is None:
        raise _SkipError(f"{UNSUPPORTED} Nexmon {'chip' if bins else 'bandwidth'}")
    if size - _HEADER_BYTES - 4 * bins not in (0, _TRAILER_BYTES):
        raise _SkipError(DAMAGED)
    link_bits = low_byte or high_byte  # the 4366c0 uses the high byte
    core, stream = link_bits & 0b111, (link_bits >> 3) & 0b111
    return _Origin(mac.hex(":"), bins, _ENCODING_BY_CHIP[chip]), (core, stream)


@lru_cache(maxsize=256)
def _frame_kind(origin: _Origin, *links: _Link) -> tuple[_Kind, list[_Link] | None]:
    """A frame's kind, and its links in the order of the array; None if one is missing."""
    cores = tuple(sorted({core for core, _ in links}))
    streams = tuple(sorted({stream for _, stream in links}))
    kind = _Kind(cores, streams, origin.bins, origin.encoding)
    is_whole = len(links) == len(cores) * len(streams)
    return kind, (sorted(links) if is_whole else None)


@lru_cache(maxsize=256)
def _layout(cores: tuple[int, ...], streams: tuple[int, ...], bins: int) -> Layout:
    innermost, outermost, pilots = _BAND_BY_BINS[bins]
    subcarriers = tuple(range(-bins // 2, bins // 2))
    usable = {k for k in subcarriers if innermost <= abs(k) <= outermost and abs(k) not in pilots}
    junk = tuple(k for k in subcarriers if k not in usable or k in _OVERWRITTEN)
    return Layout(radio="nexmon", rx=cores, tx=streams, subcarriers=subcarriers, junk=junk)


def _unpack(kind: _Kind, frames: list[_Frame]) -> tuple[Layout, Complexes]:
    layout = _layout(kind.cores, kind.streams, kind.bins)
    data = b"".join([frame.data for frame in frames])
    halves = np.frombuffer(data, "<i4").reshape(-1, 2, kind.bins // 2)
    words = halves[:, ::-1].reshape(-1, kind.bins)  # from FFT order to ascending: [datagrams, bins]
    parts = words.view("<i2") if kind.encoding is None else _unpack_floats(words, kind.encoding)
    csi = parts.astype(np.float32).view(np.complex64)
    return layout, csi.reshape(-1, *layout.shape)


def _unpack_floats(words: Ints, encoding: _PackedFloat) -> Floats:
    """[datagrams, bins] to whole numbers [datagrams, bins, real or imaginary].

    As in Nexmon's own decoder, each datagram is scaled by a power of two of its own.
    """
    part_bits, exponent_bits = encoding
    mantissas, powers = _lookup_tables(encoding)
    part_mask, exponent_mask = 2**part_bits - 1, 2**exponent_bits - 1
    power = powers.take(words & exponent_mask)
    values = np.empty((*words.shape, 2), np.float32)
    values[..., 0] = mantissas.take((words >> (exponent_bits + part_bits)) & part_mask) * power
    values[..., 1] = mantissas.take((words >> exponent_bits) & part_mask) * power
    peak = np.abs(values).max(axis=(1, 2), keepdims=True)
    top_bit = np.frexp(peak)[1] - 1  # floor(log2(peak))
    scale = np.ldexp(np.float32(1), _PEAK_BIT - top_bit)
    return np.trunc(values * scale) + 0  # adding 0 turns -0.0 into 0.0


@cache
def _lookup_tables(encoding: _PackedFloat) -> tuple[Floats, Floats]:
    """The mantissa for each pattern of a part's bits, and the power of two for each exponent's."""
    magnitudes = np.arange(2 ** (encoding.part_bits - 1), dtype=np.float32)
    mantissas = np.concatenate([magnitudes, -magnitudes])  # the top bit is the sign
    half = 2 ** (encoding.exponent_bits - 1)
    exponents = np.concatenate([np.arange(half), np.arange(-half, 0)])  # two's complement
    return mantissas, np.ldexp(np.float32(1), exponents)
