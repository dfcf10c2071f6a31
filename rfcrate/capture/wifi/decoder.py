"""The base class of each WiFi chip's decoder, and the last step of them all: records to Packets."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby
from typing import ClassVar, TypeVar

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture.cutting import Cutter
from rfcrate.capture.framing.pcap import Datagram
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.transmitters import Transmitters

Kind = TypeVar("Kind", bound=Hashable)
Record = TypeVar("Record")


class Decoder(ABC):
    title: str  # the format's name in messages
    advice: str  # the fix for a capture of this format that holds no packet
    # The parser sets these two before the first bytes.
    source = "the capture"  # for errors
    options = CaptureOptions()

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        self.skipped, self.clock, self.transmitters = skipped, clock, transmitters

    @abstractmethod
    def decode(self, data: bytes, final: bool) -> list[Packets]:
        """The packets that `data` completes. `final` says that nothing will follow."""

    def expect(self, layout: Layout) -> None:  # noqa: B027
        """As `Parser.expect`."""

    def resume(self) -> None:  # noqa: B027
        """As `Parser.resume`."""

    def warnings(self) -> Iterable[str]:
        """All that it has had to warn of so far."""
        return ()

    def cutter(self) -> Cutter | None:
        """How to cut this stream into files. None if it cannot be."""
        return None


class DatagramDecoder(ABC):
    """Decodes a radio that sends UDP datagrams, whichever container they were kept in."""

    title: ClassVar[str]
    advice: ClassVar[str]
    magic: ClassVar[bytes]  # a pattern for the first four bytes of its payloads

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        self.skipped, self.clock, self.transmitters = skipped, clock, transmitters

    @classmethod
    def starts_with_magic(cls, payload: bytes) -> bool:
        return re.match(cls.magic, payload, re.DOTALL) is not None

    @staticmethod
    @abstractmethod
    def recognises(payload: bytes) -> bool:
        """Whether a payload that starts with `magic` is this radio's, and not other traffic."""

    @abstractmethod
    def decode(self, datagrams: list[Datagram], final: bool) -> list[Packets]:
        """The packets that these complete. Each payload starts with `magic`."""

    def expect(self, layout: Layout) -> None:  # noqa: B027
        """As `Parser.expect`."""

    def warnings(self) -> Iterable[str]:
        """All that it has had to warn of so far."""
        return ()

    @staticmethod
    def begin_packets(payloads: list[bytes]) -> list[bool]:
        """Whether each of these consecutive datagrams is the first of its packet."""
        return [True] * len(payloads)

    def belongs_in_take(self, datagram: Datagram) -> bool:  # noqa: ARG002
        """Whether a recording should hold this datagram."""
        return True


def runs_of(
    kinds: Sequence[Kind],
    records: list[Record],
    time_s: Floats,
    unpack: Callable[[Kind, list[Record]], tuple[Layout, Complexes]],
) -> list[Packets]:
    """One Packets for each run of consecutive records of the same kind.

    A record's kind is all that `unpack` needs to know of its shape and encoding. Kinds can
    alternate with every record, so `unpack` is called once for each kind, not for each run.
    """
    if kinds and kinds.count(kinds[0]) == len(kinds):  # the usual case: all are of one kind
        layout, csi = unpack(kinds[0], records)
        return [Packets(layout, csi, time_s)]
    spans = []  # of each run: its kind, its start among all records and among its kind, its length
    records_by_kind: defaultdict[Kind, list[Record]] = defaultdict(list)
    start = 0
    for kind, run in groupby(kinds):
        count = len(list(run))
        spans.append((kind, start, len(records_by_kind[kind]), count))
        records_by_kind[kind] += records[start : start + count]
        start += count
    unpacked = {kind: unpack(kind, group) for kind, group in records_by_kind.items()}
    runs = []
    for kind, start, row, count in spans:
        layout, csi = unpacked[kind]
        runs.append(Packets(layout, csi[row : row + count], time_s[start : start + count]))
    return runs
