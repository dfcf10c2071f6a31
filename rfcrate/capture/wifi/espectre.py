"""ESPectre's two streams of raw CSI. All numbers are little-endian.

Version 2 sends a UDP datagram for each packet, usually to port 5001, with no clock: "SC", the chip,
flags, a u8 sequence number, u16 subcarriers, and the values. Earlier headers lack the flags, or
have only "SC", u8 subcarriers and the sequence number.

Version 3 sends frames in the body of an HTTP response:

    offset  0  "ESPR", 1, 8, u16 60    66  u32 sequence         74  u64 device
           32  u16 record length       70  u16 subcarriers      82  u64 microseconds
           60  "SC", 8, 64, chip       72  u16 bytes of CSI    124  64 centred subcarriers
"""

from __future__ import annotations

import re
import struct
from collections import Counter

from rfcrate.capture.cutting import Cutter, RecordCutter
from rfcrate.capture.framing.binary import Framer
from rfcrate.capture.framing.pcap import TRAILER_SIZES
from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import DAMAGED, UNSUPPORTED
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder
from rfcrate.capture.wifi.esp32_raw import RawBuffer, RawDecoder, Received
from rfcrate.capture.wifi.espectre_chips import BINS, ORDER_BY_CHIP
from rfcrate.capture.wifi.transmitters import Transmitters

MAGIC = rb"SC.."  # of a datagram
SIGNATURE = re.compile(rb"ESPR(?=..\x3c\x00.{52}SC)", re.DOTALL)  # of a frame
SIGNATURE_BYTES = 62
MAX_CSI_BYTES = 512  # the firmware's own limit

_DATAGRAM_HEADERS = (struct.Struct("<2xBxBH"), struct.Struct("<2xBBH"))  # chip, sequence, count
_FIRST_HEADER = struct.Struct("<2xBB")  # count, sequence
_CHIP_NAMES = ("esp32", "s2", "s3", "c3", "c5", "c6")
_ORDER_BY_CHIP = {code: ORDER_BY_CHIP[name] for code, name in enumerate(_CHIP_NAMES, start=1)}
_MAYBE_SIGNATURE = re.compile(rb"ESPR|E(?:SP?)?\Z")
_PREFIX_BYTES, _RECORD_HEADER_BYTES = 60, 64
_RECORD_LENGTH = struct.Struct("<32xH")
_FRAME_HEADER = struct.Struct("<4xBB26xH28xBB2xIHHQQ34x")
_VERSIONS = (1, 8, 8)  # of the prefix, and of the record as the prefix and the record state it
_WRAP_US = 2**48  # nine years: the counter's 64 bits are more than the clock's arithmetic holds


def read_datagram(payload: bytes) -> RawBuffer | None:
    """None if its length fits no header. Only the length tells the headers apart."""
    for header in _DATAGRAM_HEADERS:
        if len(payload) > header.size:
            chip, sequence, subcarriers = header.unpack_from(payload)
            if values := _values(payload, header.size, subcarriers):
                return RawBuffer(values, sequence, modulus=2**8, order=_ORDER_BY_CHIP.get(chip))
    subcarriers, sequence = _FIRST_HEADER.unpack_from(payload)
    values = _values(payload, _FIRST_HEADER.size, subcarriers)
    return RawBuffer(values, sequence, modulus=2**8) if values and subcarriers == BINS else None


def _values(payload: bytes, start: int, subcarriers: int) -> bytes:
    end = start + 2 * subcarriers
    return payload[start:end] if len(payload) - end in TRAILER_SIZES else b""


class _Framer(Framer):
    length_bytes = 1

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        found = []
        for match in SIGNATURE.finditer(buffer):
            (record_bytes,) = _RECORD_LENGTH.unpack_from(buffer, match.start())
            if 0 < record_bytes - _RECORD_HEADER_BYTES <= MAX_CSI_BYTES:
                found.append((match.start(), match.start() + _PREFIX_BYTES + record_bytes))
        return found

    def first_undecided(self, buffer: bytes, position: int) -> int:
        start = max(position, len(buffer) - SIGNATURE_BYTES + 1)
        match = _MAYBE_SIGNATURE.search(buffer, start)
        return match.start() if match else len(buffer)

    def other_length(self, buffer: bytes, position: int) -> int | None:  # noqa: ARG002
        return None  # the stream holds nothing but frames


class EspectreStreamDecoder(Decoder):
    title = "ESPectre"
    advice = "Save the body of the response as it comes, without the marks between its chunks."

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        clock.wrap_us = _WRAP_US
        self._framer = _Framer(skipped)
        self._raw = RawDecoder(skipped, clock, transmitters)

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        buffer, starts = self._framer.split(data, final)
        frames = (self._read_frame(buffer, start) for start in starts)
        return self._raw.decode([frame for frame in frames if frame is not None], final)

    def cutter(self) -> Cutter:
        return RecordCutter(".espectre", self._framer.signatures)

    def _read_frame(self, buffer: bytes, start: int) -> Received | None:
        fields = _FRAME_HEADER.unpack_from(buffer, start)
        prefix_version, stated_version, record_bytes, version, header_bytes = fields[:5]
        sequence, subcarriers, csi_bytes, device, time_us = fields[5:]
        if (prefix_version, stated_version, version) != _VERSIONS:
            self.skipped[f"{UNSUPPORTED} version of ESPectre's stream"] += 1
            return None
        lengths_agree = csi_bytes == 2 * subcarriers == record_bytes - header_bytes
        if header_bytes != _RECORD_HEADER_BYTES or not lengths_agree:
            self.skipped[DAMAGED] += 1
            return None
        values = buffer[start + _FRAME_HEADER.size : start + _FRAME_HEADER.size + csi_bytes]
        raw = RawBuffer(values, sequence, modulus=2**32, order="centred")
        return Received(f"{device:016x}", time_us % _WRAP_US, raw)
