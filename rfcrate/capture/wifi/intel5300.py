"""The Intel 5300, as the Linux 802.11n CSI Tool logs it.

    offset  0  u16, big-endian: the length of the rest    11  u8 Nrx, u8 Ntx
            2  u8 code, 0xBB for CSI                      18  u8 antenna of each chain, 2 bits each
            3  u32 microseconds                           19  u16 payload length, u16 rate flags

The payload follows at 23, low bit first: for each subcarrier 3 spare bits, then for each chain
and each transmit stream an i8 real and an i8 imaginary part.

A chain is one of the card's receivers. The card orders its chains by signal strength in each
packet, and the "antenna selection" at 18 says which antenna each one had. Decoding puts them back
in the order of the antennas.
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
from rfcrate.capture.cutting import Cutter, RecordCutter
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
FLAG_40_MHZ = 0x0800
_SHAPES = list(product((1, 2, 3), repeat=2))  # (chains, streams)
_FIELDS = np.dtype(
    {
        "names": ["time_us", "chains", "streams", "selection", "rate_flags"],
        "formats": ["<u4", "u1", "u1", "u1", "<u2"],
        "offsets": [3, 11, 12, _SELECTION_OFFSET, 21],
    }
)
_HEADER = np.dtype((np.void, HEADER_BYTES))  # much faster to gather than _FIELDS
_WORD = np.dtype("<u2")


def _length_patterns(chains: int, streams: int) -> tuple[bytes, bytes]:
    """The two length fields of a record of this shape, as patterns."""
    payload = 60 * chains * streams + 12  # 30 subcarriers of 2 bytes a link and 3 spare bits
    record = payload + HEADER_BYTES - 2  # the length field does not count itself
    return re.escape(struct.pack(">H", record)), re.escape(struct.pack("<H", payload))


def _signature(chains: int, streams: int) -> bytes:
    """A pattern that matches just after the code, if both lengths agree with this shape."""
    record, payload = _length_patterns(chains, streams)
    return rb"(?<=%b\xbb)(?=.{8}%c%c.{6}%b..)" % (record, chains, streams, payload)


_ANY_SIGNATURE = b"|".join(_signature(*shape) for shape in _SHAPES)
_ANY_RECORD_LENGTH = b"|".join(_length_patterns(*shape)[0] for shape in _SHAPES)
# A match is the code byte alone, with the rest of the header checked by looking around it: a
# pattern that starts with a literal is found much faster.
SIGNATURE = re.compile(rb"\xbb(?=.{8}[\1-\3]{2})(?:%b)" % _ANY_SIGNATURE, re.DOTALL)
# What shows of a header that the end of the buffer cuts off: a length, then the code or nothing.
_HEADER_START = re.compile(rb"(?:%b)(?:\xbb|\Z)" % _ANY_RECORD_LENGTH)


class IntelFramer(Framer):
    length_bytes = 3

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        codes = map(re.Match.start, SIGNATURE.finditer(buffer))
        # The two bytes before a code are the record's length, which counts from the code on.
        return [(code - 2, code + (buffer[code - 2] << 8 | buffer[code - 1])) for code in codes]

    def first_undecided(self, buffer: bytes, position: int) -> int:
        tail = max(position, len(buffer) - HEADER_BYTES + 1)  # from here on, no header fits
        match = _HEADER_START.search(buffer, tail)
        return match.start() if match else len(buffer) - 1  # the last byte may begin a length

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

    def cutter(self) -> Cutter:
        return RecordCutter(".dat", self._framer.signatures)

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
        is_40_mhz = headers["rate_flags"] & FLAG_40_MHZ
        kinds = is_40_mhz | (headers["streams"] << 3) | antennas  # `_layout` takes it apart
        time_s = self.clock.seconds(headers["time_us"].tolist())
        return runs_of(kinds.tolist(), starts.tolist(), time_s, partial(_unpack, buffer))


def _at_every_byte(buffer: bytes, dtype: np.dtype[Any]) -> Array:
    """A view whose item i is the value that starts at byte i."""
    return np.ndarray(len(buffer) - dtype.itemsize + 1, dtype, buffer, strides=(1,))


def _antenna_of_each_chain(chains: int) -> Ints:
    """[antenna selection, chain]: the antenna that each of the 256 selections gives a chain."""
    selections = np.arange(256)[:, None]
    return (selections >> (2 * np.arange(chains))) & 0b11


@cache
def _antenna_sets() -> Ints:
    """[number of chains, antenna selection]: a mask with a bit for each antenna in use.

    It is 0 for an impossible selection, which names an antenna twice, or a fourth one.
    """
    sets = np.zeros((4, 256), np.uint8)
    for chains in (1, 2, 3):
        for selection, antennas in enumerate(_antenna_of_each_chain(chains).tolist()):
            if len(set(antennas)) == chains and max(antennas) < 3:
                sets[chains, selection] = sum(1 << antenna for antenna in antennas)
    return sets


@cache
def _layout(kind: int) -> Layout:
    """`kind` packs the antenna set (bits 0-2), the streams (bits 3-4) and the 40 MHz flag."""
    return Layout(
        radio="intel5300",
        rx=tuple(antenna for antenna in range(3) if kind & (1 << antenna)),
        tx=tuple(range((kind >> 3) & 0b11)),
        subcarriers=SUBCARRIERS_40_MHZ if kind & FLAG_40_MHZ else SUBCARRIERS_20_MHZ,
    )


@cache
def _value_offsets(chains: int, streams: int) -> tuple[Ints, Ints]:
    """Where in a payload each value of [rx, tx, subcarrier, real or imaginary] starts, flattened.

    The byte depends on the order of the chains: [antenna selection, values]. The bit within that
    byte depends only on the subcarrier: [values].
    """
    chain, stream, subcarrier, part = np.indices((chains, streams, 30, 2))
    values_before = ((subcarrier * chains + chain) * streams + stream) * 2 + part
    spare_bits = 3 * (subcarrier + 1)
    byte, bit = np.divmod(8 * values_before + spare_bits, 8)
    chains_by_antenna = _antenna_of_each_chain(chains).argsort()
    return byte[chains_by_antenna].reshape(256, -1), bit.ravel().astype(np.uint16)


def _unpack(buffer: bytes, kind: int, starts: list[int]) -> tuple[Layout, Complexes]:
    layout = _layout(kind)
    record_starts = np.array(starts)
    selections = np.frombuffer(buffer, np.uint8)[record_starts + _SELECTION_OFFSET]
    return layout, unpack_payloads(buffer, record_starts + HEADER_BYTES, selections, layout.shape)


def unpack_payloads(
    buffer: bytes, starts: Ints, selections: Ints, shape: tuple[int, int, int]
) -> Complexes:
    """[payloads, rx, tx, subcarriers], from each payload's offset and antenna selection."""
    chains, streams, _ = shape
    bytes_by_selection, bits = _value_offsets(chains, streams)
    offsets = bytes_by_selection.take(selections, axis=0)  # [payloads, values]
    offsets += starts[:, None]
    # A value can straddle two bytes, so 16 bits are read, shifted down and cut to 8.
    words = _at_every_byte(buffer, _WORD).take(offsets)
    parts = (words >> bits).astype(np.int8)
    csi = parts.astype(np.float32).view(np.complex64)
    return csi.reshape(-1, *shape)
