"""Finds the classes whose takes do not stand out from rest, and so teach a model only noise."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from rfcrate.capture import CaptureOptions, Packets, gather
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.data.takes import MIN_CONTRAST_DB
from rfcrate.io.console import first_few
from rfcrate.metrics import Doubt
from rfcrate.signal import FrontEnd
from rfcrate.signal.wifi.motion import MAKE_MOTION_SEEN, is_motionless
from rfcrate.task import IDLE

CHECKED_TAKES_OF_CLASS = 10
# Such a model may score well by luck, and it knows its own takes of rest by heart, so neither its
# accuracy nor a replay of that rest can clear it.
NO_MOTION = Doubt(
    "no class holds motion, so the loop would take noise for gestures",
    "Record the gestures again, where the radio sees them",
)

StillnessTest = Callable[[Example], bool]


@dataclass(frozen=True)
class Stillness:
    warnings: tuple[str, ...] = ()  # one, if most takes of some class other than rest are still
    is_total: bool = False  # that is so of every class


def check_stillness(
    examples: Sequence[Example], front_end: FrontEnd, options: CaptureOptions
) -> Stillness:
    """`examples` are a classifier's."""
    by_class = defaultdict(list)
    for example in examples:
        by_class[example.entry.label].append(example)
    rests = evenly_spaced(by_class.pop(IDLE, []), CHECKED_TAKES_OF_CLASS)
    if front_end.shows_own_noise:
        is_still, fix = _against_own_noise(front_end, options), MAKE_MOTION_SEEN
    elif rests and front_end.measures_motion:
        is_still, fix = _against_rest(rests), "Move nearer to the sensor"
    else:
        return Stillness()
    found = []
    for label, takes in sorted(by_class.items()):
        checked = evenly_spaced(takes, CHECKED_TAKES_OF_CLASS)
        still = sum(map(is_still, checked))
        if still > len(checked) / 2:
            found.append(f"{still} of {len(checked)} takes of '{label}'")
    if not found:
        return Stillness()
    warning = (
        f"the takes do not stand out from rest: nothing moves in {first_few(found)}. "
        f"Unless they are meant to be still, record them again. {fix}"
    )
    return Stillness((warning,), is_total=len(found) == len(by_class))


def _against_own_noise(front_end: FrontEnd, options: CaptureOptions) -> StillnessTest:
    """WiFi needs no recording of rest to compare with."""

    @lru_cache(maxsize=1)  # the takes of one long file come in a row
    def read(path: Path) -> Packets:
        return gather(front_end.read(path, options), front_end.fitted_layout)

    def is_still(example: Example) -> bool:
        entry = example.entry
        packets = read(entry.path)
        first, stop = packets.time_s.searchsorted([entry.start_s or 0, entry.end_s or math.inf])
        return is_motionless(packets[first:stop])

    return is_still


def _against_rest(rests: Sequence[Example]) -> StillnessTest:
    rest_db = float(np.median(np.concatenate([each.hops.motion_db for each in rests])))
    return lambda example: bool(example.hops.motion_db.max() < rest_db + MIN_CONTRAST_DB)
