"""Finds the whole CSI records in a binary stream whose lengths cannot be trusted.

A CSI record is known by its signature, wherever it stands. One with another's signature inside
it has lost bytes. What lies between CSI records is either records of other kinds, or damage.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from typing import ClassVar

from rfcrate.capture.parser import CUT, DAMAGED, NOT_CSI


class Framer(ABC):
    length_bytes: ClassVar[int]  # how much of a record it takes to tell its length

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._pending = b""
        self._lost = False  # inside a stretch of damage that has been counted

    @abstractmethod
    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        """The start and the claimed end of each CSI record whose signature is in the buffer."""

    @abstractmethod
    def horizon(self, buffer: bytes, position: int) -> int:
        """The first place from `position` at which more bytes could still reveal a signature."""

    @abstractmethod
    def other_length(self, buffer: bytes, position: int) -> int | None:
        """The length of the record of another kind at `position`; None if there cannot be one."""

    def split(self, data: bytes, final: bool) -> tuple[bytes, list[int]]:
        """A buffer, and where in it each newly whole CSI record starts."""
        buffer = self._pending + data
        whole, position, last_end = self._walk(buffer)
        if last_end is not None and self._is_whole(buffer, position, last_end, final):
            whole.append(position)
            position, last_end = last_end, None
        if last_end is None and position < len(buffer):
            position = self._cross(buffer, position, self.horizon(buffer, position))
        if final and not self._lost:
            self._count_tail(buffer, position)
        self._pending = b"" if final else buffer[position:]
        return buffer, whole

    def _walk(self, buffer: bytes) -> tuple[list[int], int, int | None]:
        """The records that a later signature shows to be whole; then the last one's bounds."""
        whole: list[int] = []
        position, end = 0, None
        for next_start, next_end in self.signatures(buffer):
            if next_start == end:  # the usual case, kept short
                whole.append(position)
                position, end = next_start, next_end
                continue
            if end is not None and next_start < end - 1:
                self._skipped[DAMAGED] += 1
                position = next_start
            elif end is not None:
                whole.append(position)
                position, end = end, None
            if next_start < position:
                continue
            if next_start > position and self._cross(buffer, position, next_start) < next_start:
                self._skipped[DAMAGED] += 1
            position, end, self._lost = next_start, next_end, False
        return whole, position, end

    def _is_whole(self, buffer: bytes, start: int, end: int, final: bool) -> bool:
        # An overlap of one byte is let pass: ruling it out would hold back every live record.
        return end <= len(buffer) and (final or end - 1 <= self.horizon(buffer, start))

    def _cross(self, buffer: bytes, position: int, limit: int) -> int:
        """Passes over other records and damage, as far towards `limit` as can be told."""
        while not self._lost and position + self.length_bytes <= limit:
            length = self.other_length(buffer, position)
            if length is None:
                self._skipped[DAMAGED] += 1
                self._lost = True
            elif position + length > limit:
                break
            else:
                self._skipped[NOT_CSI] += 1
                position += length
        return max(position, limit) if self._lost else position

    def _count_tail(self, buffer: bytes, position: int) -> None:
        while position < len(buffer):
            has_length = position + self.length_bytes <= len(buffer)
            length = self.other_length(buffer, position) if has_length else None
            if length is None or position + length > len(buffer):
                self._skipped[CUT] += 1
                return
            self._skipped[NOT_CSI] += 1
            position += length
