"""Cuts a serial log into lines, in bounded memory, whatever its encoding and line ends."""

from __future__ import annotations

from collections import Counter

TOO_LONG = "line too long"
_SEPARATORS = (b",", b";", b"\t", b"|")


class LineSplitter:
    """A line ends at CR or LF, and also before `marker`, in case a line end was lost.

    A line's first marker may follow other cells, such as an index, and then it ends nothing.
    """

    def __init__(
        self, marker: bytes, is_utf16: bool, limit_bytes: int, skipped: Counter[str]
    ) -> None:
        self._marker, self._is_utf16, self._skipped = marker, is_utf16, skipped
        self._limit_bytes = limit_bytes
        self._pending = b""  # the unfinished last line
        self._overflowed = False  # that line is too long, and has been counted

    def split(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes."""
        if self._is_utf16:
            # Only ASCII matters here. Dropping its zero bytes decodes either byte order, even
            # from the middle of a character.
            data = data.replace(b"\0", b"")
        first, *others = (self._pending + data).replace(b"\r", b"\n").split(b"\n")
        lines = self._cut_at_markers(first, self._overflowed)
        for line in others:
            lines += self._cut_at_markers(line, overflowed=False)
        self._pending = lines.pop()
        if lines and self._overflowed:
            lines, self._overflowed = lines[1:], False
        whole = [line for line in lines if len(line) <= self._limit_bytes]
        too_long = len(lines) - len(whole)
        # The last bytes may be the start of a marker: they are kept, and not held against the line.
        if len(self._pending) >= self._limit_bytes + len(self._marker):
            if not self._overflowed:
                too_long += 1
            self._pending = self._pending[-len(self._marker) :]
            self._overflowed = True
        if too_long:
            self._skipped[TOO_LONG] += too_long
        return whole

    def _cut_at_markers(self, line: bytes, overflowed: bool) -> list[bytes]:
        if line.find(self._marker, 1) < 0 and not overflowed:
            return [line]
        before, *rest = line.split(self._marker)
        pieces = [self._marker + piece for piece in rest]
        follows_cells = before.rstrip(b'" ').endswith(_SEPARATORS)
        if pieces and follows_cells and len(before) < self._limit_bytes and not overflowed:
            return [before + pieces[0], *pieces[1:]]
        return [before, *pieces]
