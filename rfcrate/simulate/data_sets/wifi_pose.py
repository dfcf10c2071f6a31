"""A simulated WiFi data set for 3D pose: exercises, with 20 joints in cm four times a second."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.data.entry import Entry
from rfcrate.io.console import progress
from rfcrate.simulate.data_sets.writing import split_of, wifi_data_set
from rfcrate.simulate.people.gestures import minimum_jerk
from rfcrate.simulate.people.skeleton import JOINTS, Posture
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.scene import Scene, reflectors_of

RATE_HZ = 100.0
TAKE_S = 8.0
ROW_S = 2.0  # of signal before the moment whose pose a row gives
ROW_ENDS_S = np.arange(3.0, TAKE_S, 0.25).tolist()

# The posture at each depth of an exercise: 0 is standing straight, and 1 is all the way.
EXERCISES: dict[str, Callable[[Floats], Posture]] = {
    "reach": lambda depth: Posture(arms_forward=(1.5 * depth, 0.0)),
    "raise": lambda depth: Posture(arms_forward=(2.8 * depth, 2.8 * depth)),
    "bow": lambda depth: Posture(lean=1.1 * depth, arms_forward=(1.1 * depth, 1.1 * depth)),
    "squat": lambda depth: Posture(
        lean=0.5 * depth, thighs=(1.3 * depth,) * 2, knees=(1.9 * depth,) * 2
    ),
}


@dataclass(frozen=True)
class Workout:
    """One exercise over and over: out in 35% of the period, and back in the next 55%."""

    exercise: str
    size: float
    x_m: float
    y_m: float
    heading_rad: float
    period_s: float
    start_s: float
    extent: float  # the greatest depth that it reaches

    @staticmethod
    def random(exercise: str, size: float, rng: np.random.Generator) -> Workout:
        return Workout(
            exercise,
            size,
            x_m=rng.uniform(-0.2, 0.2),
            y_m=rng.uniform(-1.7, -1.4),
            heading_rad=rng.uniform(1.3, 1.8),
            period_s=rng.uniform(2.6, 3.4),
            start_s=rng.uniform(0.0, 3.0),
            extent=rng.uniform(0.85, 1.0),
        )

    def posture(self, time_s: Floats) -> Posture:
        """At the origin, facing along x."""
        cycle = (time_s - self.start_s) / self.period_s % 1
        depth = minimum_jerk(cycle / 0.35) - minimum_jerk((cycle - 0.35) / 0.55)
        return EXERCISES[self.exercise](self.extent * depth)

    def reflectors(self, time_s: Floats) -> list[Reflector]:
        posture = replace(
            self.posture(time_s), x_m=self.x_m, y_m=self.y_m, heading=self.heading_rad
        )
        return reflectors_of(posture.joints_m(self.size))

    def targets(self, time_s: float) -> tuple[tuple[str, float], ...]:
        """The figure's 14 joints and six more, along the person's own axes: forward, left, up."""
        (joints_m,) = self.posture(np.array([time_s])).joints_m(self.size)
        joints = dict(zip(JOINTS, joints_m, strict=True))
        joints["pelvis"] = (joints["l_hip"] + joints["r_hip"]) / 2
        joints["spine"] = (joints["pelvis"] + joints["neck"]) / 2
        for side in "rl":
            wrist, elbow = joints[f"{side}_wrist"], joints[f"{side}_elbow"]
            joints[f"{side}_hand"] = wrist + (wrist - elbow) / 3
            joints[f"{side}_foot"] = joints[f"{side}_ankle"] + np.array([0.14, 0.0, -0.05])
        return tuple(
            (f"{joint}_{axis}", round(100 * value_m, 1))
            for joint, place_m in joints.items()
            for axis, value_m in zip("xyz", place_m.tolist(), strict=True)
        )


def write_data_set(
    folder: Path, radio: str = "intel5300", people: int = 6, takes: int = 6, seed: int = 0
) -> int:
    """Writes `takes` of each exercise for each person. The last person is the test split."""
    rng = np.random.default_rng(seed)
    room = Room.random(rng)
    with (
        wifi_data_set(folder, "wifi-pose", radio, people, takes, seed) as draft,
        progress("simulating", people) as advance,
    ):
        for index in range(people):
            size, user, split = rng.uniform(0.96, 1.04), f"p{index + 1}", split_of(index, people)
            for take, exercise in product(range(takes), EXERCISES):
                workout = Workout.random(exercise, size, rng)
                take_row = Entry(Path(user, f"{exercise}-{take + 1:02}"), user=user, split=split)
                rows = [
                    replace(take_row, targets=workout.targets(s), start_s=s - ROW_S, end_s=s)
                    for s in ROW_ENDS_S
                ]
                draft.add(Scene(radio, room, workout.reflectors, rng, RATE_HZ), TAKE_S, *rows)
            advance()
    return len(draft.entries)
