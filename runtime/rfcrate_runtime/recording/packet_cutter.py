"""Cuts a capture's byte stream where packets start, so any run of pieces is a valid capture."""

from __future__ import annotations

from itertools import pairwise

from rfcrate.capture.cutting import Cutter

MAX_PIECE_BYTES = 2**16  # longer than any packet; a stream of junk is passed on in such pieces


class PacketCutter:
    def __init__(self, cutter: Cutter) -> None:
        self._cutter = cutter
        self._pending = b""

    def cut(self, data: bytes) -> list[bytes]:
        """The pieces that `data` completes: each is one packet and whatever follows it."""
        buffer = self._pending + data
        bounds = [0, *(start for start in self._cutter.packet_starts(buffer) if start > 0)]
        if len(buffer) - bounds[-1] > MAX_PIECE_BYTES:
            bounds.append(len(buffer))
        self._pending = buffer[bounds[-1] :]
        return [buffer[start:end] for start, end in pairwise(bounds)]
