"""A simulated WiFi data set for breathing rate: a person who sits still near the link."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.data.entry import Entry
from rfcrate.io.console import progress
from rfcrate.simulate.data_sets.writing import split_of, wifi_data_set
from rfcrate.simulate.people.upper_body import CHEST_CROSS_SECTION_M2
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.scene import Scene

RATE_HZ = 20.0
TAKE_S = 42.0
TARGET = "breaths_per_min"
BREATHS_PER_MIN = (8.0, 30.0)
INHALING_SHARE = 0.4  # of a breath
WANDER = 0.05  # the rate rises and falls by this share, once in a take


@dataclass(frozen=True)
class Chest:
    breaths_per_min: float
    depth_m: float
    x_m: float
    y_m: float
    heading_rad: float
    phase: float  # in turns

    def reflectors(self, time_s: Floats) -> list[Reflector]:
        wander_rad = 2 * np.pi * (time_s / TAKE_S + self.phase)
        wander_s = WANDER * TAKE_S / (2 * np.pi) * np.sin(wander_rad)  # the wander, integrated
        cycle = (self.breaths_per_min / 60 * (time_s + wander_s) + self.phase) % 1
        half_turns = np.interp(cycle, (0, INHALING_SHARE, 1), (0, 1, 2))  # in, then slowly out
        fullness = (1 - np.cos(np.pi * half_turns)) / 2
        forward = np.cos(self.heading_rad), np.sin(self.heading_rad), 0
        place_m = np.outer(self.depth_m * fullness, forward) + np.array([self.x_m, self.y_m, 0.9])
        return [Reflector(place_m, CHEST_CROSS_SECTION_M2)]


def write_data_set(
    folder: Path, radio: str = "intel5300", people: int = 6, takes: int = 6, seed: int = 0
) -> int:
    """Each take has a rate and a seat of its own. The last person is the test split."""
    rng = np.random.default_rng(seed)
    with (
        wifi_data_set(folder, "wifi-breathing", radio, people, takes, seed) as draft,
        progress("simulating", people) as advance,
    ):
        for index in range(people):
            room, depth_m, user = Room.random(rng), rng.uniform(0.004, 0.008), f"p{index + 1}"
            for take in range(takes):
                rate = round(rng.uniform(*BREATHS_PER_MIN), 2)
                x_m, y_m = rng.uniform(-0.8, 0.8), rng.uniform(-2.2, -1)
                heading_rad, phase = rng.uniform(0.8, 2.3), rng.uniform(0, 1)
                chest = Chest(rate, depth_m, x_m, y_m, heading_rad, phase)
                path = Path(user, f"take-{take + 1:02}")
                split = split_of(index, people)
                row = Entry(path, targets=((TARGET, rate),), user=user, split=split)
                draft.add(Scene(radio, room, chest.reflectors, rng, RATE_HZ), TAKE_S, row)
            advance()
    return len(draft.entries)
