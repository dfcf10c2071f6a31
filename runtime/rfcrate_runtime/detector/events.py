"""What the loop reports. Times run from the stream's first packet, or are the caller's own."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Literal


@dataclass(frozen=True)
class Event:
    """One motion, classified. Its times leave out any part too faint to hold the gate open."""

    label: str
    start_s: float
    end_s: float
    confidence: float  # the calibrated probability of `label`
    # From the arrival of the packet that completed the event to its delivery. It leaves out the
    # wait for the motion to end. It differs from run to run, so equality ignores it.
    latency_ms: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class Reading:
    """The targets of a regression model over one window."""

    values: dict[str, float]
    start_s: float
    end_s: float
    latency_ms: float = field(default=0.0, compare=False)


# idle: the model took the motion for rest. unknown: it is like no gesture's takes.
# doubtful: no class is probable enough. ongoing: it continues a motion that has had its event.
# broken: the model gave NaN or infinity.
Reason = Literal["idle", "unknown", "doubtful", "ongoing", "broken"]


@dataclass(frozen=True)
class Rejection:
    """A motion that gave no event, so that a display can say why."""

    reason: Reason
    label: str | None  # the most probable class, unless the model gave none
    start_s: float
    end_s: float


State = Literal["motion", "still"]


@dataclass(frozen=True)
class MotionState:
    """Whether anything moves, from `time_s` until the next of these."""

    state: State
    time_s: float


# Everything that a sensor can report, and that an output must take
Result = Event | Reading | MotionState


def with_latency(result: Result, arrived_s: float) -> Result:
    """`arrived_s` is the `time.perf_counter()` at which the result's last packet arrived."""
    if isinstance(result, MotionState):
        return result
    return replace(result, latency_ms=1e3 * (time.perf_counter() - arrived_s))
