"""What the binary formats share whose every record is one packet: Atheros, FeitCSI, PicoScenes."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rfcrate.array_types import Complexes
from rfcrate.capture.cutting import Cutter, RecordCutter
from rfcrate.capture.framing.binary import Framer
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import SkipError
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder, runs_of
from rfcrate.capture.wifi.transmitters import Transmitters

NO_ADDRESS = "frames with no address"  # stands for their transmitter

_TRANSMITTER = slice(10, 16)  # of an 802.11 frame
_CTS_AND_ACK = (0xC4, 0xD4)  # the first bytes of the frames that name only their receiver


@dataclass(frozen=True, eq=False)
class Encoding:
    """How one kind of record holds its CSI. They are compared by identity, so cache them."""

    layout: Layout
    unpack: Callable[[bytes], Complexes]  # joined payloads to [packets, rx, tx, subcarriers]


class Record(NamedTuple):
    mac: str
    time_us: int
    encoding: Encoding
    payload: bytes


class HeaderFramer(Framer):
    """For records that can begin with almost any bytes, so that only a whole header shows one.

    A live record therefore waits for the header of the next, which proves that it lost nothing.
    """

    header_bytes: ClassVar[int]  # how many of a record's first bytes its signature looks at
    length_bytes = 1
    tolerated_overlap_bytes = 0

    def first_undecided(self, buffer: bytes, position: int) -> int:
        return max(position, len(buffer) - self.header_bytes + 1)

    def other_length(self, buffer: bytes, position: int) -> int | None:  # noqa: ARG002
        return None  # unless a format says otherwise, it has no records of other kinds


class RecordDecoder(Decoder):
    framer: ClassVar[type[HeaderFramer]]
    suffix: ClassVar[str]  # of a take's file name

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self._framer = self.framer(skipped)

    @abstractmethod
    def read_record(self, buffer: bytes, start: int) -> Record:
        """The whole record that the framer found at `start`, or SkipError."""

    def cutter(self) -> Cutter:
        return RecordCutter(self.suffix, self._framer.signatures)

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        buffer, starts = self._framer.split(data, final)
        records = []
        for start in starts:
            try:
                records.append(self.read_record(buffer, start))
            except SkipError as reason:
                self.skipped[str(reason)] += 1
        records = self.transmitters.keep(records, final)
        if not records:
            return []
        time_s = self.clock.seconds([record.time_us for record in records])
        return runs_of([record.encoding for record in records], records, time_s, _unpack)


def transmitter_of(buffer: bytes, start: int, end: int) -> str:
    """The MAC address of the sender of the 802.11 frame between these offsets."""
    if end - start < _TRANSMITTER.stop or buffer[start] in _CTS_AND_ACK:
        return NO_ADDRESS
    return buffer[start + _TRANSMITTER.start : start + _TRANSMITTER.stop].hex(":")


def _unpack(encoding: Encoding, records: list[Record]) -> tuple[Layout, Complexes]:
    return encoding.layout, encoding.unpack(b"".join(record.payload for record in records))
