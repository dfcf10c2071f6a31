"""Finds the classes whose takes do not stand out from rest, and so teach a model only noise."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from rfcrate.capture import Packets, gather
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.data.takes import MIN_CONTRAST_DB
from rfcrate.io.console import first_few
from rfcrate.signal.wifi.motion import MAKE_MOTION_SEEN, is_motionless
from rfcrate.task import IDLE
from rfcrate.training.inputs import TrainingData

CHECKED_TAKES_OF_CLASS = 10

StillnessTest = Callable[[Example], bool]


def motionless_classes(data: TrainingData) -> list[str]:
    """A warning if most takes of some class other than rest hold no motion, or else none."""
    if data.task.kind != "classification":
        return []
    by_class = defaultdict(list)
    for example in (*data.train, *data.validation):
        by_class[example.entry.label].append(example)
    rests = evenly_spaced(by_class.pop(IDLE, []), CHECKED_TAKES_OF_CLASS)
    if data.recipe.front_end.shows_own_noise:
        is_still, fix = _against_own_noise(data), MAKE_MOTION_SEEN
    elif rests and data.recipe.front_end.measures_motion:
        is_still, fix = _against_rest(rests), "Move nearer to the sensor"
    else:
        return []
    found = []
    for label, examples in sorted(by_class.items()):
        checked = evenly_spaced(examples, CHECKED_TAKES_OF_CLASS)
        still = sum(map(is_still, checked))
        if still > len(checked) / 2:
            found.append(f"{still} of {len(checked)} of '{label}'")
    if not found:
        return []
    return [
        f"the takes do not stand out from rest: of those checked, nothing moves in "
        f"{first_few(found)}. Unless they are meant to be still, record them again. {fix}"
    ]


def _against_own_noise(data: TrainingData) -> StillnessTest:
    """WiFi needs no recording of rest to compare with."""
    front_end = data.recipe.front_end

    @lru_cache(maxsize=1)  # the takes of one long file come in a row
    def read(path: Path) -> Packets:
        return gather(front_end.read(path, data.options), front_end.fitted_layout)

    def is_still(example: Example) -> bool:
        entry = example.entry
        packets = read(entry.path)
        first, stop = packets.time_s.searchsorted([entry.start_s or 0, entry.end_s or math.inf])
        return is_motionless(packets[first:stop])

    return is_still


def _against_rest(rests: Sequence[Example]) -> StillnessTest:
    rest_db = float(np.median(np.concatenate([each.hops.motion_db for each in rests])))
    return lambda example: bool(example.hops.motion_db.max() < rest_db + MIN_CONTRAST_DB)
