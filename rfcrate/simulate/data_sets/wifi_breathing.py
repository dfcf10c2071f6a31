"""A simulated WiFi data set for breathing rate: a person who sits still near the link."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.data.entry import Entry
from rfcrate.io.console import progress
from rfcrate.simulate.data_sets.writing import simulated_folder, split_of
from rfcrate.simulate.people.upper_body import CHEST_CROSS_SECTION_M2
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.scene import Scene

RATE_HZ = 20.0
TAKE_S = 42.0
TARGET = "breaths_per_min"
BREATHS_PER_MIN = (8.0, 30.0)
INHALING_SHARE = 0.4  # of a breath
WANDER = 0.05  # of the rate, which comes and goes once in a take


@dataclass(frozen=True)
class Chest:
    breaths_per_min: float
    depth_m: float
    x_m: float
    y_m: float
    heading_rad: float
    phase: float  # in turns

    def reflectors(self, time_s: Floats) -> list[Reflector]:
        wander_s = (
            WANDER * TAKE_S / (2 * np.pi) * np.sin(2 * np.pi * (time_s / TAKE_S + self.phase))
        )
        cycle = (self.breaths_per_min / 60 * (time_s + wander_s) + self.phase) % 1
        fullness = (1 - np.cos(np.pi * np.interp(cycle, (0, INHALING_SHARE, 1), (0, 1, 2)))) / 2
        forward = np.cos(self.heading_rad), np.sin(self.heading_rad), 0
        place_m = np.outer(self.depth_m * fullness, forward) + np.array([self.x_m, self.y_m, 0.9])
        return [Reflector(place_m, CHEST_CROSS_SECTION_M2)]


def write_data_set(
    folder: Path, radio: str = "intel5300", people: int = 6, takes: int = 6, seed: int = 0
) -> int:
    """Each take has a rate and a seat of its own. The last person is the test split."""
    rng = np.random.default_rng(seed)
    options = {"radio": radio, "people": people, "takes": takes, "seed": seed}
    with (
        simulated_folder(folder, "wifi-breathing", **options) as draft,
        progress("simulating", people) as advance,
    ):
        for index in range(people):
            room, depth_m, user = Room.random(rng), rng.uniform(0.004, 0.008), f"p{index + 1}"
            for take in range(takes):
                rate = round(rng.uniform(*BREATHS_PER_MIN), 2)
                chest = Chest(rate, depth_m, *rng.uniform((-0.8, -2.2, 0.8, 0), (0.8, -1, 2.3, 1)))
                path = Path(user, f"take-{take + 1:02}")
                row = Entry(path, None, ((TARGET, rate),), user, split=split_of(index, people))
                draft.add(Scene(radio, room, chest.reflectors, rng, RATE_HZ), TAKE_S, row)
            advance()
    return len(draft.entries)
