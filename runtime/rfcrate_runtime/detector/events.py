"""What the loop reports. Times run from the stream's first packet, or are the caller's own."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal

MAX_AGE_S = 3.0  # a live event or reading that is older goes to no output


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
    # The wall clock at that arrival, in ISO 8601. Only the loop sets it, for a live source.
    time: str | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Reading:
    """The targets of a regression model over one window."""

    values: dict[str, float]
    start_s: float
    end_s: float
    latency_ms: float = field(default=0.0, compare=False)
    time: str | None = field(default=None, compare=False, repr=False, kw_only=True)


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


MotionOrStill = Literal["motion", "still"]
State = MotionOrStill | Literal["unknown"]  # unknown: the packets have stopped


@dataclass(frozen=True)
class MotionState:
    """Whether anything moves, from `time_s` until the next of these."""

    state: MotionOrStill
    time_s: float
    radio_silent: bool = False  # the motion was not seen to end: the packets stopped
    time: str | None = field(default=None, compare=False, repr=False, kw_only=True)


# Everything that a sensor can report, and that an output must take
Result = Event | Reading | MotionState


def with_latency(result: Result, arrived_s: float) -> Result:
    """`arrived_s` is the `time.perf_counter()` at which the result's last packet arrived."""
    if isinstance(result, MotionState):
        return result
    return replace(result, latency_ms=1e3 * (time.perf_counter() - arrived_s))


def with_time(result: Result, age_s: float) -> Result:
    then = datetime.now().astimezone() - timedelta(seconds=age_s)
    return replace(result, time=then.isoformat(timespec="milliseconds"))


def seconds_left(result: Result) -> float:
    """How long an output may keep it. A state holds until the next, so it never grows old."""
    if isinstance(result, MotionState):
        return math.inf
    return MAX_AGE_S - result.latency_ms / 1e3
