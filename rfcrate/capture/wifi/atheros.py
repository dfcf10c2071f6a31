"""The Atheros CSI Tool's logs. Numbers are in the byte order of the machine that wrote them.

    offset  0  u16 length of the rest         14  u8 PHY error
            2  u64 microseconds; 32 bits      17  u8 1 for 40 MHz, u8 subcarriers
           10  u16 length of the CSI          19  u8 receive chains, u8 transmit streams
           12  u16 channel in MHz             25  u16 length of the 802.11 frame

The CSI follows at 27, and then the frame. The CSI is packed low bit first on any machine: for each
subcarrier, each stream and each chain, a 10-bit imaginary and a 10-bit real part.

Some versions start the file with one byte that gives the byte order. It is not needed, since a
record's lengths add up in only one order.
"""

from __future__ import annotations

import re
import struct
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes, Ints
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import DAMAGED, SkipError
from rfcrate.capture.wifi.tones import TONE_PLANS, shifted
from rfcrate.capture.wifi.whole_records import (
    Encoding,
    HeaderFramer,
    Record,
    RecordDecoder,
    transmitter_of,
)

RADIO = "atheros"
HEADER_BYTES = 27  # a record's length is a u16, which bounds it at 64 KiB
MAX_CHAINS = 3  # and as many streams
PHY_ERROR = "received with an error"

_PART_BITS = 10
_SUBCARRIERS = {56: TONE_PLANS["HT", 20].subcarriers, 114: TONE_PLANS["HT", 40].subcarriers}
_BYTE_ORDER_MARKS = (b"\x00", b"\xff")
_TONES_OFFSET = 18


class _Header(NamedTuple):
    rest_bytes: int
    time_us: int
    csi_bytes: int
    phy_error: int
    tones: int
    chains: int
    streams: int
    frame_bytes: int


# Only the low half of the timestamp counts.
_BYTE_ORDERS = struct.Struct("<HI4xH2xB3xBBB4xH"), struct.Struct(">H4xIH2xB3xBBB4xH")


def link_bytes(tones: int) -> int:
    """The size of the CSI of one chain and stream."""
    return tones * 2 * _PART_BITS // 8


def _signature(tones: int, chains: int, streams: int) -> bytes:
    """A pattern that matches just after the number of subcarriers, if the CSI has this shape."""
    size = link_bytes(tones) * chains * streams
    sizes = range(size, size + -size % 4 + 1)  # with any padding up to a whole word
    little = b"|".join(re.escape(struct.pack("<H", each)) for each in sizes)
    big = b"|".join(re.escape(struct.pack(">H", each)) for each in sizes)
    size_and_channel = rb"(?:%b).%b|(?:%b)%b." % (little, _CHANNEL, big, _CHANNEL)
    return rb"(?<=(?:%b).{4}%c)%c%c" % (size_and_channel, tones, chains, streams)


_CHANNEL = rb"[\x09\x0a\x13-\x17]"  # the high byte of a frequency in the 2.4 and 5 GHz bands
_ANY_SIGNATURE = b"|".join(
    _signature(tones, chains, streams)
    for tones in _SUBCARRIERS
    for chains in (1, 2, 3)
    for streams in (1, 2, 3)
)
SIGNATURE = re.compile(rb"[\x38\x72](?=[\1-\3]{2})(?:%b)" % _ANY_SIGNATURE, re.DOTALL)
SIGNATURE_BYTES = 3
# A log can lack CSI altogether, as when the sender uses no 802.11n rate. Its first record tells.
NO_CSI_SIGNATURE = re.compile(
    rb"\A[\0\xff]?.{10}\0\0(?:.%b|%b.)...[\0\1][\x38\x72][\1-\3]" % (_CHANNEL, _CHANNEL), re.DOTALL
)
# The framer does the arithmetic itself. A match is the number of subcarriers alone: a pattern that
# starts with a literal is found much faster.
_CANDIDATES = [re.compile(rb"%c(?=[\1-\3]{2}.{6})" % tones, re.DOTALL) for tones in _SUBCARRIERS]


def _header_at(buffer: bytes, start: int) -> _Header | None:
    """None unless its lengths add up in one of the byte orders."""
    for fields in _BYTE_ORDERS:
        header = _Header._make(fields.unpack_from(buffer, start))
        if 2 + header.rest_bytes == HEADER_BYTES + header.csi_bytes + header.frame_bytes:
            return header
    return None


class AtherosFramer(HeaderFramer):
    header_bytes = length_bytes = HEADER_BYTES

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        found = []
        for pattern in _CANDIDATES:
            for match in pattern.finditer(buffer, _TONES_OFFSET):
                start = match.start() - _TONES_OFFSET
                header = _header_at(buffer, start)
                if header and header.csi_bytes:
                    found.append((start, start + 2 + header.rest_bytes))
        return sorted(found)

    def other_length(self, buffer: bytes, position: int) -> int | None:
        header = _header_at(buffer, position)
        return 2 + header.rest_bytes if header and not header.csi_bytes else None


class AtherosDecoder(RecordDecoder):
    title = "Atheros CSI Tool"
    advice = "Record for longer, from a sender that uses 802.11n rates: other frames give no CSI."
    framer = AtherosFramer
    suffix = ".ath"
    _has_started = False

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        if not self._has_started:  # the first data holds at least the header that was recognised
            self._has_started = True
            if data[:1] in _BYTE_ORDER_MARKS and len(data) > HEADER_BYTES and _header_at(data, 1):
                data = data[1:]
        return super().decode(data, final)

    def read_record(self, buffer: bytes, start: int) -> Record:
        header = _header_at(buffer, start)
        assert header  # the framer has checked it
        if header.phy_error:  # the driver then reports a wrong number of streams
            raise SkipError(PHY_ERROR)
        stream_bytes = link_bytes(header.tones) * header.chains
        if header.csi_bytes // stream_bytes != header.streams:  # as the driver counts them
            raise SkipError(DAMAGED)
        csi_start = start + HEADER_BYTES
        frame_start = csi_start + header.csi_bytes
        return Record(
            transmitter_of(buffer, frame_start, frame_start + header.frame_bytes),
            header.time_us,
            encoding(RADIO, header.chains, header.streams, header.tones),
            buffer[csi_start : csi_start + stream_bytes * header.streams],
        )


@lru_cache(maxsize=64)
def encoding(radio: str, chains: int, streams: int, tones: int, offset: int = 0) -> Encoding:
    """`tones` is 56 or 114, and `offset` is added to each subcarrier's index."""
    layout = Layout(
        radio=radio,
        rx=tuple(range(chains)),
        tx=tuple(range(streams)),
        subcarriers=shifted(_SUBCARRIERS[tones], offset),
    )
    chain, stream, tone, is_imaginary = np.indices((*layout.shape, 2))
    parts_before = ((tone * streams + stream) * chains + chain) * 2 + (1 - is_imaginary)
    byte, bit = np.divmod(_PART_BITS * parts_before.ravel(), 8)
    spare_high_bits = (16 - _PART_BITS - bit).astype(np.int16)
    return Encoding(layout, partial(_unpack, layout.shape, byte, spare_high_bits))


def _unpack(
    shape: tuple[int, int, int], first_bytes: Ints, spare_high_bits: Ints, payloads: bytes
) -> Complexes:
    chains, streams, tones = shape
    size = chains * streams * link_bytes(tones)
    # Item [p, i] is the 16-bit word that starts at byte i of payload p. Each part lies within one.
    words = np.ndarray((len(payloads) // size, size - 1), "<i2", payloads, strides=(size, 1))
    parts = words.take(first_bytes, axis=1)
    parts <<= spare_high_bits
    parts >>= 16 - _PART_BITS  # this shift copies the sign bit
    return parts.astype(np.float32).view(np.complex64).reshape(-1, *shape)
