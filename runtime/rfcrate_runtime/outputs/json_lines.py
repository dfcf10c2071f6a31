"""One line of JSON on standard output for each result."""

from __future__ import annotations

import select
import sys
import time
from collections import deque
from collections.abc import Callable

from rfcrate.io.console import say_json, warn
from rfcrate_runtime.detector import MotionState, Result
from rfcrate_runtime.detector.events import MAX_AGE_S, seconds_left
from rfcrate_runtime.outputs.base import Output, as_json
from rfcrate_runtime.pipeline import StreamStats


class JsonLines(Output):
    """For a file, which can wait for a slow reader."""

    def event(self, event: Result) -> None:
        say_json(as_json(event), indent=None)


class LiveJsonLines(Output):
    """A reader that has stopped holds up neither the loop nor the other outputs.

    While its pipe is full, an event waits here until it is too old, and a state until the next.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.dropped = 0
        self._clock = clock
        self._waiting: deque[tuple[float, Result]] = deque()  # each with its deadline

    def event(self, event: Result) -> None:
        if self._waiting and isinstance(self._waiting[-1][1], MotionState):
            self._drop(self._waiting.pop)
        self._waiting.append((self._clock() + seconds_left(event), event))
        self._write(timeout_s=0.0)

    def tick(self, stats: StreamStats) -> None:  # noqa: ARG002
        self._write(timeout_s=0.0)

    def close(self) -> None:
        self._write(timeout_s=MAX_AGE_S)
        if unwritten := self.dropped + len(self._waiting):
            warn(f"standard output: events not written: {unwritten}")

    def _write(self, timeout_s: float) -> None:
        while self._waiting:
            has_room = _has_room(timeout_s)
            if self._clock() > self._waiting[0][0]:
                self._drop(self._waiting.popleft)
                timeout_s = timeout_s if has_room else 0.0
            elif has_room:
                say_json(as_json(self._waiting.popleft()[1]), indent=None)
            else:
                return

    def _drop(self, remove: Callable[[], object]) -> None:
        remove()
        self.dropped += 1
        if self.dropped == 1:
            warn("standard output: nothing reads it; events that grow old are dropped")


def _has_room(timeout_s: float) -> bool:
    try:
        return bool(select.select([], [sys.stdout], [], timeout_s)[1])
    except (OSError, ValueError, TypeError):  # Windows cannot tell, nor can a stream in memory
        return True
