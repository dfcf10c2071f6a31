"""The packets' times, among the other arrays of a file."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from rfcrate.array_types import Array, Ints
from rfcrate.errors import InputError

_NAME = re.compile(r"(?:t|ts|times?|time_?stamps?)(?:_(s|ms|us|ns))?", re.IGNORECASE)
_US_BY_UNIT = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
# These limits are a thousand apart, so exactly one unit puts an interval between them.
_USUAL_INTERVAL_US = (500, 500_000)
_MAX_US = 1e15  # over 30 years


def readings_us(arrays: Mapping[str, Array], count: int, source: str) -> Ints | None:
    """From the array that is named as times are, and has one for each of `count` packets."""
    for name, array in arrays.items():
        match = _NAME.fullmatch(name)
        if not match or not count or array.size != count or array.dtype.kind == "c":
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            times = array.ravel().astype(np.float64)
            times -= times[0]
            unit_us = _US_BY_UNIT[match[1].lower()] if match[1] else _likely_unit_us(times)
            if unit_us is None:
                continue
            times_us = times * unit_us
        if not (np.abs(times_us) < _MAX_US).all():
            cause = f"the times in '{name}' are not finite, or span over 30 years"
            raise InputError(source, cause, "Mend or remove them.")
        readings: Ints = np.rint(times_us).astype(np.int64)
        return readings
    return None


def _likely_unit_us(times: Array) -> float | None:
    """The unit that gives 2 to 2,000 packets a second. None for times too coarse to be of use."""
    steps = np.diff(times)
    interval = np.median(steps) if len(steps) else 0
    if interval == 1 and (steps % 1 == 0).all():  # it counts packets
        return None
    shortest_us, longest_us = _USUAL_INTERVAL_US
    units_us = _US_BY_UNIT.values()
    return next((unit for unit in units_us if shortest_us < interval * unit <= longest_us), None)
