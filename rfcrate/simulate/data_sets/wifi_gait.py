"""A simulated WiFi data set for telling people apart by their walk."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.data.entry import Entry
from rfcrate.io.console import progress
from rfcrate.simulate.data_sets.writing import split_of, wifi_data_set
from rfcrate.simulate.people.skeleton import JOINTS, Posture
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.scene import Scene, reflectors_of

RATE_HZ = 250.0  # a foot at 3 m/s shifts a 5 GHz carrier by about 100 Hz
TAKE_S = 3.2
LEG_M = 0.85
SURGE = 0.15  # the trunk's speed rises and falls by this share with each step
TRACK_HEADINGS_RAD = np.radians([75, 105, 255, 285])  # two towards the link, two away


class Walk(NamedTuple):
    x_m: float  # halfway through the take
    y_m: float
    heading_rad: float
    phase_rad: float  # of the stride

    @staticmethod
    def along(track_rad: float, rng: np.random.Generator) -> Walk:
        return Walk(
            x_m=rng.uniform(-0.5, 0.5),
            y_m=rng.uniform(-3.9, -3.1),
            heading_rad=rng.uniform(track_rad - 0.1, track_rad + 0.1),
            phase_rad=rng.uniform(0, 2 * np.pi),
        )


@dataclass(frozen=True)
class Walker:
    size: float
    speed_m_per_s: float
    steps_per_s: float
    arm_swing_rad: float

    @staticmethod
    def random(rng: np.random.Generator) -> Walker:
        return Walker(
            size=rng.uniform(0.9, 1.1),
            speed_m_per_s=rng.uniform(0.8, 1.5),
            steps_per_s=rng.uniform(1.5, 2.1),
            arm_swing_rad=rng.uniform(0.1, 0.5),
        )

    def on_another_day(self, rng: np.random.Generator) -> Walker:
        speed, steps = rng.uniform(0.97, 1.03, 2) * (self.speed_m_per_s, self.steps_per_s)
        return replace(self, speed_m_per_s=speed, steps_per_s=steps)

    def reflectors(self, walk: Walk, time_s: Floats) -> list[Reflector]:
        x_m, y_m, heading_rad, phase_rad = walk
        stride_rad = np.pi * self.steps_per_s * time_s + phase_rad  # a cycle is two steps
        step_m = self.speed_m_per_s / self.steps_per_s
        thigh = np.arcsin(step_m / (2 * LEG_M * self.size)) * np.sin(stride_rad)
        arm = self.arm_swing_rad * np.sin(stride_rad)
        forward = np.cos(stride_rad)  # a knee bends while its leg swings forward
        joints_m = Posture(
            heading=heading_rad,
            thighs=(thigh, -thigh),
            knees=(0.7 * forward.clip(0) ** 2, 0.7 * forward.clip(None, 0) ** 2),
            arms_forward=(-arm, arm),
        ).joints_m(self.size)
        surge_s = SURGE * np.sin(2 * stride_rad) / (2 * np.pi * self.steps_per_s)
        along_m = self.speed_m_per_s * (time_s - TAKE_S / 2 + surge_s)
        direction = np.cos(heading_rad), np.sin(heading_rad)
        trunk_m = np.outer(along_m, direction) + np.array([x_m, y_m])
        # The figure walks on the spot, so move it to where its neck is over the track.
        shift_m = trunk_m - joints_m[:, JOINTS.index("neck"), :2]
        joints_m[..., :2] += shift_m[:, None]
        return reflectors_of(joints_m)


def write_data_set(
    folder: Path, radio: str = "intel5300", people: int = 6, takes: int = 6, seed: int = 0
) -> int:
    """Each person walks each track `takes` times, and the last time is the test split."""
    rng = np.random.default_rng(seed)
    room = Room.random(rng)
    with (
        wifi_data_set(folder, "wifi-gait", radio, people, takes, seed) as draft,
        progress("simulating", people) as advance,
    ):
        for index in range(people):
            walker, name = Walker.random(rng), f"p{index + 1}"
            for take, (track, heading_rad) in product(range(takes), enumerate(TRACK_HEADINGS_RAD)):
                today = walker.on_another_day(rng)
                body = partial(today.reflectors, Walk.along(heading_rad, rng))
                path = Path(name, f"track{track + 1}-{take + 1:02}")
                row = Entry(path, label=name, split=split_of(take, takes))
                draft.add(Scene(radio, room, body, rng, RATE_HZ), TAKE_S, row)
            advance()
    return len(draft.entries)
