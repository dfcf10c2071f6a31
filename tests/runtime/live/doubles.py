"""A clock that the test moves, and a radio and an output that go by it."""

from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.sources import Source


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += max(seconds, 1e-6)


class Radio(Source):
    """Gives each chunk once the clock has reached its time."""

    name = "radio"

    def __init__(self, clock, chunks):
        self.clock, self.chunks = clock, list(chunks)

    def read(self, timeout_s):
        if not self.chunks:
            return None
        self.clock.now_s += min(timeout_s, max(0, self.chunks[0][0] - self.clock()))
        return self.chunks.pop(0)[1] if self.chunks[0][0] <= self.clock() + 1e-9 else b""

    def close(self):
        self.chunks.clear()


class Log(Output):
    def __init__(self, clock):
        self.clock, self.events, self.delays_s = clock, [], []

    def event(self, event):
        self.events.append(event)
        self.delays_s.append(self.clock() - getattr(event, "end_s", 0))
