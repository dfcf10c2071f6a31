"""What the loop tells an output. `run` and `watch` take the same outputs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import asdict
from typing import Any

from rfcrate.capture import Packets
from rfcrate.signal import Hops
from rfcrate_runtime.detector import Result
from rfcrate_runtime.detector.verdict import Condition
from rfcrate_runtime.pipeline import StreamStats

_DECIMALS = {"time_s": 3, "start_s": 3, "end_s": 3, "confidence": 4, "latency_ms": 2}


class Output(ABC):
    """The loop calls these on its own thread, so a slow output delays the next event."""

    @abstractmethod
    def event(self, event: Result) -> None:
        """Called for each result of any of the pipeline's sensors."""

    def packets(self, packets: Packets) -> None:  # noqa: B027
        """The packets that are about to go to the sensors. There is at least one."""

    def hops(self, hops: Hops) -> None:  # noqa: B027
        """The tokens that have just gone to the sensors."""

    def condition(self, condition: Condition) -> None:  # noqa: B027
        """Called before each `tick`, if the pipeline measures the motion level and reception."""

    def tick(self, stats: StreamStats) -> None:  # noqa: B027
        """Called after every read, and several times a second while nothing arrives."""

    def close(self) -> None:  # noqa: B027
        """Called once, however the loop ended."""


def as_json(event: Result) -> dict[str, Any]:
    fields = asdict(event)
    if event.time is None:
        del fields["time"]
    if not fields.get("radio_silent", True):
        del fields["radio_silent"]
    for key, decimals in _DECIMALS.items():
        if key in fields:
            fields[key] = round(fields[key], decimals)
    return fields
