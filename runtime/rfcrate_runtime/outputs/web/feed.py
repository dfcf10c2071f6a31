"""The latest server-sent events, kept once for all browsers.

A browser has only a position in the feed. One that falls behind misses what has left the feed, so
none can make it grow.
"""

from __future__ import annotations

import json
import threading
from collections import deque
from collections.abc import Mapping
from itertools import takewhile


class Feed:
    """`kept` says how many events of each kind are kept. They are sent in the kinds' order."""

    def __init__(self, kept: Mapping[str, int]) -> None:
        self._events = {kind: deque[tuple[int, bytes]](maxlen=kept[kind]) for kind in kept}
        self._position = 0  # of the newest event
        self._lock = threading.Lock()

    def add(self, kind: str, value: object) -> None:
        data = json.dumps(value, separators=(",", ":"), allow_nan=False)  # always a single line
        event = f"event: {kind}\ndata: {data}\n\n".encode()
        with self._lock:
            self._position += 1
            self._events[kind].append((self._position, event))

    def after(self, position: int) -> tuple[bytes, int]:
        """What has been added since `position`, which is 0 at first, and the new position."""
        parts: list[bytes] = []
        with self._lock:
            for events in self._events.values():
                newer = takewhile(lambda each: each[0] > position, reversed(events))
                parts += reversed([event for _, event in newer])
            return b"".join(parts), self._position
