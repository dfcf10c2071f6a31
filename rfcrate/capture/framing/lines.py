"""Cuts a serial log into lines, in bounded memory, whatever its encoding and line ends."""

from __future__ import annotations

from collections import Counter

TOO_LONG = "line too long"


class LineSplitter:
    """A line ends at CR or LF, and also before `marker`, which parts lines that ran together."""

    def __init__(
        self, marker: bytes, is_utf16: bool, limit_bytes: int, skipped: Counter[str]
    ) -> None:
        self._marker, self._is_utf16, self._skipped = marker, is_utf16, skipped
        self._limit_bytes = limit_bytes
        self._pending = b""
        self._overflowed = False  # `_pending` is the end of a line that has been counted

    def split(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes."""
        if self._is_utf16:  # what matters is ASCII, so this decodes either byte order, mid-stream
            data = data.replace(b"\0", b"")
        text = (self._pending + data).replace(self._marker, b"\n" + self._marker)
        *lines, self._pending = text.replace(b"\r", b"\n").split(b"\n")
        if lines and self._overflowed:
            lines, self._overflowed = lines[1:], False
        whole = [line for line in lines if len(line) <= self._limit_bytes]
        too_long = len(lines) - len(whole)
        # The end of what is pending may yet turn out to be the start of a marker.
        if len(self._pending) >= self._limit_bytes + len(self._marker):
            too_long += not self._overflowed
            self._pending, self._overflowed = self._pending[-len(self._marker) :], True
        if too_long:
            self._skipped[TOO_LONG] += too_long
        return whole
