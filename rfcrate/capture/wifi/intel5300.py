"""The Intel 5300, as the Linux 802.11n CSI Tool logs it.

    offset  0  u16, big-endian: the length of the rest    11  u8 Nrx, u8 Ntx
            2  u8 code, 0xBB for CSI                      18  u8 antenna of each chain, 2 bits each
            3  u32 microseconds                           19  u16 payload length, u16 rate flags

The payload follows at 23, low bit first: for each subcarrier 3 spare bits, then for each chain
and each transmit stream an i8 real and an i8 imaginary part.
"""

from __future__ import annotations

import re
import struct
from collections import Counter
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from rfcrate.array_types import Array, Complexes, Ints
from rfcrate.capture.framing.binary import Framer
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder, runs_of
from rfcrate.capture.wifi.transmitters import Transmitters

HEADER_BYTES = 23
MAX_RECORD_BYTES = 4096  # the size of the logging tool's own buffer
SUBCARRIERS_20_MHZ = (*range(-28, 0, 2), -1, *range(1, 28, 2), 28)
SUBCARRIERS_40_MHZ = tuple(range(-58, 59, 4))
BAD_ANTENNAS = "impossible antenna order"

_CSI_CODE = 0xBB
_SELECTION_OFFSET = 18
_FLAG_40_MHZ = 0x0800
_SHAPES = list(product((1, 2, 3), repeat=2))
_FIELDS = np.dtype(
    {
        "names": ["time_us", "chains", "streams", "selection", "rate_flags"],
        "formats": ["<u4", "u1", "u1", "u1", "<u2"],
        "offsets": [3, 11, 12, _SELECTION_OFFSET, 21],
    }
)
_HEADER = np.dtype((np.void, HEADER_BYTES))  # much faster to gather than _FIELDS
_WORD = np.dtype("<u2")


def _lengths(chains: int, streams: int) -> tuple[bytes, bytes]:
    """The two length fields of a record of this shape, as patterns."""
    payload = 60 * chains * streams + 12
    record = payload + HEADER_BYTES - 2
    return re.escape(struct.pack(">H", record)), re.escape(struct.pack("<H", payload))


def _signature(chains: int, streams: int) -> bytes:
    record, payload = _lengths(chains, streams)
    return rb"(?<=%b\xbb)(?=.{8}%c%c.{6}%b..)" % (record, chains, streams, payload)


# It matches the code byte alone: a pattern that starts with a literal is found much faster.
SIGNATURE = re.compile(
    rb"\xbb(?=.{8}[\1-\3]{2})(?:%b)" % b"|".join(_signature(*s) for s in _SHAPES), re.DOTALL
)
_OPENING = re.compile(rb"(?:%b)(?:\xbb|\Z)" % b"|".join(_lengths(*s)[0] for s in _SHAPES))


class IntelFramer(Framer):
    length_bytes = 3

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        codes = map(re.Match.start, SIGNATURE.finditer(buffer))
        return [(code - 2, code + (buffer[code - 2] << 8 | buffer[code - 1])) for code in codes]

    def horizon(self, buffer: bytes, position: int) -> int:
        opening = _OPENING.search(buffer, max(position, len(buffer) - HEADER_BYTES + 1))
        return opening.start() if opening else len(buffer) - 1

    def other_length(self, buffer: bytes, position: int) -> int | None:
        length = buffer[position] << 8 | buffer[position + 1]
        is_other = buffer[position + 2] != _CSI_CODE and 0 < length <= MAX_RECORD_BYTES
        return 2 + length if is_other else None


class IntelDecoder(Decoder):
    title = "Intel 5300"
    advice = "Record for longer, and stop the logger before copying its file."

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self._framer = IntelFramer(skipped)

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        buffer, whole = self._framer.split(data, final)
        if not whole:
            return []
        starts = np.array(whole)
        headers = _at_every_byte(buffer, _HEADER)[starts].view(_FIELDS)
        antennas = _antenna_sets()[headers["chains"], headers["selection"]]
        if not antennas.all():
            possible = antennas > 0
            self.skipped[BAD_ANTENNAS] += int((~possible).sum())
            starts, headers, antennas = starts[possible], headers[possible], antennas[possible]
        kinds = headers["rate_flags"] & _FLAG_40_MHZ | headers["streams"] << 3 | antennas
        time_s = self.clock.seconds(headers["time_us"].tolist())
        return runs_of(kinds.tolist(), starts.tolist(), time_s, partial(_unpack, buffer))


def _at_every_byte(buffer: bytes, dtype: np.dtype[Any]) -> Array:
    """A view whose item i is the value that starts at byte i."""
    return np.ndarray(len(buffer) - dtype.itemsize + 1, dtype, buffer, strides=(1,))


def _antenna_of_each_chain(chains: int) -> Ints:
    """[antenna selection, chains]"""
    return np.arange(256)[:, None] >> 2 * np.arange(chains) & 3


@cache
def _antenna_sets() -> Ints:
    """[chains, antenna selection] to a bit for each antenna in use; 0 where that cannot be."""
    sets = np.zeros((4, 256), np.uint8)
    for chains in (1, 2, 3):
        for selection, antennas in enumerate(_antenna_of_each_chain(chains).tolist()):
            if len(set(antennas) - {3}) == chains:
                sets[chains, selection] = sum(1 << antenna for antenna in antennas)
    return sets


@cache
def _layout(kind: int) -> Layout:
    """`kind` packs the antenna set (bits 0-2), the streams (bits 3-4) and the 40 MHz flag."""
    return Layout(
        radio="intel5300",
        rx=tuple(antenna for antenna in range(3) if kind >> antenna & 1),
        tx=tuple(range(kind >> 3 & 3)),
        subcarriers=SUBCARRIERS_40_MHZ if kind & _FLAG_40_MHZ else SUBCARRIERS_20_MHZ,
    )


@cache
def _places(chains: int, streams: int) -> tuple[Ints, Ints]:
    """Where each value of [rx, tx, subcarrier, part] starts: byte, by antenna selection; bit."""
    chain, stream, subcarrier, part = np.indices((chains, streams, 30, 2))
    value = ((subcarrier * chains + chain) * streams + stream) * 2 + part
    byte, bit = np.divmod(8 * (HEADER_BYTES + value) + 3 * (subcarrier + 1), 8)
    orders = _antenna_of_each_chain(chains).argsort()
    return byte[orders].reshape(256, -1), bit.ravel().astype(np.uint16)


def _unpack(buffer: bytes, kind: int, starts: list[int]) -> tuple[Layout, Complexes]:
    layout = _layout(kind)
    bytes_by_selection, bits = _places(*layout.shape[:2])
    first = np.array(starts)
    places = bytes_by_selection.take(np.frombuffer(buffer, np.uint8)[first + _SELECTION_OFFSET], 0)
    places += first[:, None]
    parts = (_at_every_byte(buffer, _WORD).take(places) >> bits).astype(np.int8).astype(np.float32)
    return layout, parts.view(np.complex64).reshape(-1, *layout.shape)
