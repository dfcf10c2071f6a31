"""A live source, read a given number of seconds at a time by the radio's own clock."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable

from rfcrate.capture import CaptureOptions, open_parser
from rfcrate.errors import InputError
from rfcrate_runtime.recording.packet_cutter import PacketCutter
from rfcrate_runtime.sources import Source

POLL_S = 0.1


class Stopped(Exception):
    """The user asked to stop."""


class TimedSource:
    """Reads a source by seconds, in whole packets. The constructor waits for the first packets.

    It gives up after `timeout_s` with no packet, and raises `Stopped` once `stop()` is true.
    """

    def __init__(
        self, source: Source, options: CaptureOptions, timeout_s: float, stop: Callable[[], bool]
    ) -> None:
        if not source.live:
            cause = "is a finished recording, which cannot follow prompts"
            raise InputError(source.name, cause, "Record from a radio that is running.")
        self.source, self.options = source, options
        self.parser = open_parser(source.name, options)
        self.time_s = 0.0
        self._timeout_s = timeout_s
        self._stop = stop
        self._read_at_s = time.monotonic()
        self._quiet_s, self._quiet_bytes = 0.0, 0  # since the last packet
        self._pieces: deque[bytes] = deque()
        self.radio = self._wait_for_packet()
        cutter = self.parser.cutter()
        if cutter is None:
            cause = "sends a table or another format that record cannot cut into takes"
            fix = "Save each take as a file, or all lines with a label column, for train --data."
            raise InputError(source.name, cause, fix)
        self._format, self._cutter = cutter, PacketCutter(cutter)
        for _ in range(2):  # the first piece may be part of a record, and the next of a packet
            self._next_piece()

    @property
    def suffix(self) -> str:
        """Of a take's file name."""
        return self._format.suffix

    def read_seconds(self, seconds: float) -> bytes:
        """The raw bytes of the next `seconds`, which are a capture file by themselves."""
        end_s = self.time_s + seconds
        pieces = [self._format.file_header()]
        while self.time_s < end_s:
            pieces.append(self._format.for_file(self._next_piece()))
        return b"".join(pieces)

    def skip_backlog(self) -> None:
        """Drops what has already arrived, since it happened before the next prompt."""
        while self._pieces or self._fetch(wait_s=0):
            self._parse(b"".join(self._pieces))
            self._pieces.clear()

    def _wait_for_packet(self) -> str:
        """The name of the radio, once the parser has given a packet."""
        radio = None
        while radio is None:
            radio = self._parse(self._read(POLL_S))
        return radio

    def _next_piece(self) -> bytes:
        while not self._pieces:
            self._fetch(POLL_S)
        piece = self._pieces.popleft()
        self._parse(piece)
        return piece

    def _fetch(self, wait_s: float) -> bool:
        """Reads once, and queues the pieces that this completes. False if nothing came."""
        data = self._read(wait_s)
        self._pieces += self._cutter.cut(data)
        return bool(data)

    def _parse(self, data: bytes) -> str | None:
        """Moves `time_s` on. Returns the radio's name, if `data` completed a packet."""
        runs = self.parser.feed(data)
        if self.parser.clock_stuck:
            fix = "Give the rate at which packets are sent, as in --rate 100."
            raise InputError(self.source.name, "its clock is stuck, so takes cannot be timed", fix)
        if not runs:
            return None
        self.time_s = float(runs[-1].time_s[-1])
        self._quiet_s, self._quiet_bytes = 0.0, 0
        return runs[-1].layout.radio

    def _read(self, wait_s: float) -> bytes:
        if self._stop():
            raise Stopped
        now_s = time.monotonic()
        # A longer time between reads means that this process was suspended, not the radio silent.
        self._quiet_s += min(now_s - self._read_at_s, 2 * POLL_S)
        self._read_at_s = now_s
        if self._quiet_s > self._timeout_s:
            raise self._silence()
        data = self.source.read(wait_s)
        if data is None:
            if self._stop():  # Ctrl-C also ends the program at the other end of a pipe
                raise Stopped
            self.parser.finish()  # raises a more exact error if the bytes were no capture
            fix = "Keep the sender running until the last take."
            raise InputError(self.source.name, "ended before the recording did", fix)
        self._quiet_bytes += len(data)
        return data

    def _silence(self) -> InputError:
        name, waited = self.source.name, f"{self._timeout_s:g} s"
        if not self._quiet_bytes:
            return InputError(name, f"nothing arrived for {waited}", self.source.silence_fix)
        cause = f"{self._quiet_bytes:,} bytes arrived in {waited}, but no CSI packet"
        if self.options.mac:
            return InputError(name, f"{cause} from {self.options.mac}", "Check --mac.")
        return InputError(name, cause, self.source.silence_fix)
