"""What each format implements, and the step they share: records of mixed layouts to runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby
from typing import ClassVar, TypeVar

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.transmitters import Transmitters

Kind = TypeVar("Kind", bound=Hashable)
Record = TypeVar("Record")


class Decoder(ABC):
    title: ClassVar[str]  # the format's name in messages
    advice: ClassVar[str]  # the fix for a capture of this format that holds no packet

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        self.skipped, self.clock, self.transmitters = skipped, clock, transmitters

    @abstractmethod
    def decode(self, data: bytes, final: bool) -> list[Packets]:
        """The packets that `data` completes. `final` says that nothing will follow."""


def runs_of(
    kinds: Sequence[Kind],
    records: list[Record],
    time_s: Floats,
    unpack: Callable[[Kind, list[Record]], tuple[Layout, Complexes]],
) -> list[Packets]:
    """Consecutive records of a kind, as Packets. Kinds may alternate: each is unpacked once."""
    if kinds and kinds.count(kinds[0]) == len(kinds):  # the usual case, kept short
        return [Packets(*unpack(kinds[0], records), time_s)]
    spans = []
    members: defaultdict[Kind, list[Record]] = defaultdict(list)
    start = 0
    for kind, run in groupby(kinds):
        count = len(list(run))
        spans.append((kind, start, len(members[kind]), count))
        members[kind] += records[start : start + count]
        start += count
    unpacked = {kind: unpack(kind, group) for kind, group in members.items()}
    runs = []
    for kind, start, row, count in spans:
        layout, csi = unpacked[kind]
        runs.append(Packets(layout, csi[row : row + count], time_s[start : start + count]))
    return runs
