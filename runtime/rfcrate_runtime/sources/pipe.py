"""A pipe, read by a thread. Windows has no `select` for pipes, and nothing else that times out."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable

from rfcrate.io.files import unreadable
from rfcrate_runtime.sources.base import CHUNK_BYTES, USUAL_BAUDS, Source

# Beyond this the writer has to wait. It is more than one read takes, so that a reader who has
# fallen behind does not find the buffer empty while the pipe is full.
READ_AHEAD_BYTES = 2 * CHUNK_BYTES
POLL_S = 0.01


class PipeSource(Source):
    """`open_descriptor` may block, as a named pipe does until it has a writer."""

    bauds = USUAL_BAUDS

    def __init__(self, name: str, open_descriptor: Callable[[], int]) -> None:
        self.name = name
        self._buffer = bytearray()
        self._changed = threading.Condition()
        self._has_ended = self._is_closed = False
        self._error: OSError | None = None
        # A blocked read cannot be interrupted, so the thread must not keep the program alive.
        threading.Thread(target=self._pump, args=[open_descriptor], daemon=True).start()

    def read(self, timeout_s: float) -> bytes | None:
        with self._changed:
            self._changed.wait_for(lambda: self._buffer or self._has_ended, timeout_s)
            data = bytes(self._buffer[:CHUNK_BYTES])
            del self._buffer[:CHUNK_BYTES]
            self._changed.notify_all()
            if data or not self._has_ended:
                return data
        if self._error:
            raise unreadable(self.name, self._error)
        return None

    def close(self) -> None:
        """The thread lets go of the pipe when its read returns."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _pump(self, open_descriptor: Callable[[], int]) -> None:
        try:
            descriptor = open_descriptor()
            try:
                self._copy(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            self._error = error
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def _copy(self, descriptor: int) -> None:
        while not self._is_closed and (data := _read_when_ready(descriptor)):
            with self._changed:
                self._buffer += data
                self._changed.notify_all()
                self._changed.wait_for(
                    lambda: len(self._buffer) < READ_AHEAD_BYTES or self._is_closed
                )


def _read_when_ready(descriptor: int) -> bytes:
    while True:
        try:
            return os.read(descriptor, CHUNK_BYTES)
        except BlockingIOError:  # whoever started this program made the pipe non-blocking
            time.sleep(POLL_S)
