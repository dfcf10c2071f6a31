"""Finds the whole CSI records in a binary stream whose lengths cannot be trusted.

A CSI record is found by its signature: a pattern that its header matches, wherever it stands. If
the next signature begins before a record's stated end, that record has lost bytes and is dropped.
What lies between CSI records is either records of other kinds, or damage.

No format has a checksum, so a changed bit inside a record goes unnoticed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from typing import ClassVar

from rfcrate.capture.parser import CUT, DAMAGED, NOT_CSI


class Framer(ABC):
    """The search that the binary formats share. Each supplies its signature and its lengths."""

    length_bytes: ClassVar[int]  # how many of a record's first bytes it takes to tell its length
    # A live record's last byte could always be the first of another header. Waiting to rule that
    # out delays every record until the next one comes, so an overlap of one byte is not damage.
    tolerated_overlap_bytes: ClassVar[int] = 1

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._pending = b""  # the bytes that cannot be judged until more arrive
        self._out_of_sync = False  # in damage that has been counted, until the next signature

    @abstractmethod
    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        """The start and the claimed end of each CSI record whose signature is in the buffer."""

    @abstractmethod
    def first_undecided(self, buffer: bytes, position: int) -> int:
        """The first offset from `position` on at which a CSI record might yet prove to start.

        A signature at the end of the buffer may be cut off, so nothing past this can be judged.
        """

    @abstractmethod
    def other_length(self, buffer: bytes, position: int) -> int | None:
        """The length of the record of another kind at `position`; None if there cannot be one."""

    def split(self, data: bytes, final: bool) -> tuple[bytes, list[int]]:
        """The pending bytes joined with `data`, and the offset there of each new whole CSI record.

        `final` says that nothing will follow.
        """
        buffer = self._pending + data
        whole, position, last_end = self._follow_signatures(buffer)
        if last_end is not None and self._is_whole(buffer, position, last_end, final):
            whole.append(position)
            position, last_end = last_end, None
        if last_end is None and position < len(buffer):
            position = self._skip_to(buffer, position, self.first_undecided(buffer, position))
        if final and not self._out_of_sync:
            self._count_tail(buffer, position)
        self._pending = b"" if final else buffer[position:]
        return buffer, whole

    def _follow_signatures(self, buffer: bytes) -> tuple[list[int], int, int | None]:
        """Judges each CSI record by where the next one starts.

        Gives the starts of the whole ones, then the start and end of the last, which has no next
        one to be judged by. With no such record the end is None, and the start is how far it got.
        """
        whole: list[int] = []
        position, end = 0, None  # of the record that is being judged
        for next_start, next_end in self.signatures(buffer):
            if next_start == end:  # the usual case: the records are back to back
                whole.append(position)
                position, end = next_start, next_end
                continue
            if end is not None and next_start < end - self.tolerated_overlap_bytes:  # lost bytes
                self._skipped[DAMAGED] += 1
                position = next_start
            elif end is not None:
                whole.append(position)
                position, end = end, None
            if next_start < position:  # the next one starts in the tolerated overlap
                continue
            if next_start > position:  # other records or damage lie between
                reached = self._skip_to(buffer, position, next_start)
                if reached < next_start:
                    self._skipped[DAMAGED] += 1
            position, end = next_start, next_end
            self._out_of_sync = False
        return whole, position, end

    def _is_whole(self, buffer: bytes, start: int, end: int, final: bool) -> bool:
        """Whether the last record has all arrived, and no signature can turn up inside it."""
        if end > len(buffer):
            return False
        return final or end - self.tolerated_overlap_bytes <= self.first_undecided(buffer, start)

    def _skip_to(self, buffer: bytes, position: int, limit: int) -> int:
        """Counts the other records and the damage before `limit`, and gives the offset reached.

        It stops short of `limit` at a record that would run past it.
        """
        while not self._out_of_sync and position + self.length_bytes <= limit:
            length = self.other_length(buffer, position)
            if length is None:
                self._skipped[DAMAGED] += 1
                self._out_of_sync = True
            elif position + length > limit:
                break
            else:
                self._skipped[NOT_CSI] += 1
                position += length
        return max(position, limit) if self._out_of_sync else position

    def _count_tail(self, buffer: bytes, position: int) -> None:
        """At the end of the stream: whole records of other kinds, then perhaps a cut one."""
        while position < len(buffer):
            has_length = position + self.length_bytes <= len(buffer)
            length = self.other_length(buffer, position) if has_length else None
            if length is None or position + length > len(buffer):
                self._skipped[CUT] += 1
                return
            self._skipped[NOT_CSI] += 1
            position += length
