"""What the loop tells an output, and the plainest output."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import asdict
from typing import Any

from rfcrate.io.console import say_json
from rfcrate.signal import Hops
from rfcrate_runtime.detector import Event, Reading
from rfcrate_runtime.pipeline import StreamStats


class Output(ABC):
    @abstractmethod
    def event(self, event: Event | Reading) -> None: ...

    def hops(self, hops: Hops) -> None:  # noqa: B027
        """The tokens that have just gone to the detector."""

    def tick(self, stats: StreamStats) -> None:  # noqa: B027
        """Called after every read, and several times a second while nothing arrives."""

    def close(self) -> None:  # noqa: B027
        """Called once, however the loop ended."""


class JsonLines(Output):
    def event(self, event: Event | Reading) -> None:
        say_json(as_json(event), indent=None)


def as_json(event: Event | Reading) -> dict[str, Any]:
    digits = {"start_s": 3, "end_s": 3, "confidence": 4, "latency_ms": 2}
    fields = asdict(event).items()
    return {key: round(value, digits[key]) if key in digits else value for key, value in fields}
