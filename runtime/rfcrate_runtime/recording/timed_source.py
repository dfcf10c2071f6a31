"""A live source, measured out in the radio's own time."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable

from rfcrate.capture import CaptureOptions, open_parser
from rfcrate.errors import InputError
from rfcrate_runtime.recording.packet_cutter import RecordCutter
from rfcrate_runtime.sources import Source

POLL_S = 0.1
HEAD_BYTES = 64


class Stopped(Exception):
    """The user asked to stop."""


class Tape:
    """Making one waits for the first packets."""

    def __init__(
        self, source: Source, options: CaptureOptions, timeout_s: float, stop: Callable[[], bool]
    ) -> None:
        if not source.live:
            cause = "is a finished recording, which cannot follow prompts"
            raise InputError(source.name, cause, "Record from a radio that is running.")
        self.source, self.options = source, options
        self.parser = open_parser(source.name, options)
        self.time_s = 0.0
        self._timeout_s, self._stop = timeout_s, stop
        self._read_at_s = time.monotonic()
        self._quiet_s, self._quiet_bytes = 0.0, 0  # since the last packet
        self._pieces: deque[bytes] = deque()
        self._cutter = self._recognise()
        for _ in range(2):  # the cutter may come in mid-record, and then mid-packet
            self._advance()

    @property
    def radio(self) -> str:
        return self._cutter.radio

    def play(self, seconds: float) -> bytes:
        """The raw bytes of the next `seconds`, which are a capture file by themselves."""
        end_s, pieces = self.time_s + seconds, [self._cutter.file_header]
        while self.time_s < end_s:
            pieces.append(self._advance())
        return b"".join(pieces)

    def catch_up(self) -> None:
        """Winds past what has already arrived, which no prompt from now on can describe."""
        while self._pieces or self._fetch(wait_s=0):
            self._parse(b"".join(self._pieces))
            self._pieces.clear()

    def _recognise(self) -> RecordCutter:
        head, radio = b"", None
        while radio is None:
            data = self._read(POLL_S)
            head, radio = (head + data)[:HEAD_BYTES], self._parse(data)
        return RecordCutter(radio, head)

    def _advance(self) -> bytes:
        while not self._pieces:
            self._fetch(POLL_S)
        self._parse(piece := self._pieces.popleft())
        return piece

    def _fetch(self, wait_s: float) -> bool:
        self._pieces += self._cutter.cut(data := self._read(wait_s))
        return bool(data)

    def _parse(self, data: bytes) -> str | None:
        """The radio's name, if `data` completed a packet."""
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
        earlier_s, self._read_at_s = self._read_at_s, time.monotonic()
        self._quiet_s += min(self._read_at_s - earlier_s, 2 * POLL_S)  # more: we were suspended
        if self._quiet_s > self._timeout_s:
            raise self._silence()
        data = self.source.read(wait_s)
        if data is None:
            if self._stop():  # Ctrl-C also ends the program at the other end of a pipe
                raise Stopped
            self.parser.finish()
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
