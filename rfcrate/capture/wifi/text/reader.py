"""The contract of the two readers of lines."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NamedTuple

from rfcrate.array_types import Complexes
from rfcrate.capture.packets import Layout

NO_MAC = ""


class Record(NamedTuple):
    mac: str
    reading_us: int | None  # None if the lines have no usable time
    kind: Hashable  # all that `unpack` needs to know of the values
    values: Any
    labels: tuple[str, ...]  # the label and any count of takes; never part of the packet


class LineReader(ABC):
    wrap_us: int
    warning: str | None = None

    @abstractmethod
    def records(self, lines: list[bytes], reason_if_broken: str) -> list[Record]:
        """The records among `lines`. Every other line but a header is counted as skipped."""

    @abstractmethod
    def unpack(self, kind: Any, records: list[Record]) -> tuple[Layout, Complexes]: ...
