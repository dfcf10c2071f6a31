"""The contract of a source, and the reconnecting that serial ports and TCP share."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from rfcrate.errors import InputError

Notify = Callable[[str], None]
CHUNK_BYTES = 2**16
RETRY_S = 0.5
USUAL_BAUDS = (115_200, 921_600)  # of an ESP32 whose lines were saved or piped


class Source(ABC):
    """Bytes in the order they came, cut anywhere. Finding packets in them is a parser's job.

    At a break in the bytes, such as a lost link, a read gives b"". `reconnects` then rises with the
    first bytes after the break, so that the reader does not join them to those before it.
    """

    name: str
    live: bool = True  # false if all the data is there already, so a slow reader loses nothing
    reconnects: int = 0
    bauds: tuple[int, ...] = ()  # of the serial port that the bytes may have come through
    # The advice that ends a message about a source from which no packets come.
    silence_fix = "Check that the program that writes the capture is running."

    @abstractmethod
    def read(self, timeout_s: float) -> bytes | None:
        """What has arrived, without waiting for more: b"" if nothing did, None after the end."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Source:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ReconnectingSource(Source):
    """Never ends. Failing to connect is an error the first time, and afterwards a wait."""

    def __init__(self, name: str, notify: Notify) -> None:
        self.name = name
        self.is_connected = True
        self._notify = notify
        self._retry_at_s = 0.0
        self._loss_reported = False
        self._connect()

    @abstractmethod
    def _connect(self) -> None:
        """Raises InputError."""

    @abstractmethod
    def _receive(self, timeout_s: float) -> bytes:
        """Raises OSError when the link is gone."""

    def read(self, timeout_s: float) -> bytes:
        if not self.is_connected:
            self._retry(timeout_s)
            return b""
        try:
            data = self._receive(timeout_s)
        except OSError:
            self.close()
            self.is_connected = False
            self._retry_at_s = time.monotonic() + RETRY_S
            if not self._loss_reported:
                self._notify(f"{self.name}: the link is lost; waiting for it to come back")
            self._loss_reported = True
            return b""
        if data and self._loss_reported:  # a connection that brings no bytes does not count as back
            self._loss_reported = False
            self.reconnects += 1
            self._notify(f"{self.name}: the link is back")
        return data

    def _retry(self, timeout_s: float) -> None:
        until_retry_s = max(0.0, self._retry_at_s - time.monotonic())
        time.sleep(min(timeout_s, until_retry_s))
        if time.monotonic() >= self._retry_at_s:
            try:
                self._connect()
                self.is_connected = True
            except InputError:
                self._retry_at_s = time.monotonic() + RETRY_S
