"""Rejoins the rows that NumPy breaks over several lines when it prints an array into a cell."""

from __future__ import annotations


class WrappedLists:
    def __init__(self, limit_bytes: int) -> None:
        self._limit_bytes = limit_bytes
        self._open_row = b""  # it ends inside a quoted list

    def join(self, lines: list[bytes], final: bool) -> list[bytes]:
        """The rows that `lines` complete. NumPy indents each line that continues a list."""
        rows = []
        for line in filter(None, lines):
            if not self._open_row and b"]" in line[-4:]:  # the usual case
                rows.append(line)
                continue
            row = line
            fits = len(self._open_row) + len(line) <= self._limit_bytes
            if self._open_row and line.startswith(b" ") and fits:
                row = self._open_row + line
            elif self._open_row:
                rows.append(self._open_row)
            is_open = row.rfind(b'"[') > row.rfind(b"]")
            self._open_row = row if is_open else b""
            if not is_open:
                rows.append(row)
        if final and self._open_row:
            rows.append(self._open_row)
        return rows
