"""What a format says about itself so that its live stream can be cut into files."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable


class Cutter(ABC):
    """A piece runs from a packet's start to the next. The header and any run of them is a file."""

    def __init__(self, suffix: str) -> None:
        self.suffix = suffix  # of such a file's name

    @abstractmethod
    def packet_starts(self, buffer: bytes) -> list[int]:
        """The offset of each packet in bytes that may begin and end anywhere."""

    def file_header(self) -> bytes:
        """What a file needs before the bytes that the parser is to be given next."""
        return b""

    def for_file(self, piece: bytes) -> bytes:
        """What a file should hold of a piece that the parser has been given."""
        return piece


class RecordCutter(Cutter):
    """For a binary format with a record for each packet, and no file header.

    `find_records` gives the start and end of each, as a framer's `signatures` does.
    """

    def __init__(self, suffix: str, find_records: Callable[[bytes], list[tuple[int, int]]]) -> None:
        super().__init__(suffix)
        self._find_records = find_records

    def packet_starts(self, buffer: bytes) -> list[int]:
        return [start for start, _ in self._find_records(buffer)]


class PatternCutter(Cutter):
    """For a format whose packets each start with a match of `pattern`."""

    def __init__(self, suffix: str, pattern: re.Pattern[bytes]) -> None:
        super().__init__(suffix)
        self._pattern = pattern

    def packet_starts(self, buffer: bytes) -> list[int]:
        return [match.start() for match in self._pattern.finditer(buffer)]
