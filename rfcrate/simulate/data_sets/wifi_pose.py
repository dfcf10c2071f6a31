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
from rfcrate.simulate.data_sets.writing import simulated_folder, split_of
from rfcrate.simulate.people.gestures import minimum_jerk
from rfcrate.simulate.people.skeleton import JOINTS, Posture
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.scene import Scene, reflectors_of

RATE_HZ = 100.0
TAKE_S = 8.0
ROW_S = 2.0  # of signal before the moment whose pose a row gives
ROW_ENDS_S = np.arange(3.0, TAKE_S, 0.25).tolist()

# From how far the exercise has gone, 0 to 1.
EXERCISES: dict[str, Callable[[Floats], Posture]] = {
    "reach": lambda far: Posture(arms_forward=(1.5 * far, 0.0)),
    "raise": lambda far: Posture(arms_forward=(2.8 * far, 2.8 * far)),
    "bow": lambda far: Posture(lean=1.1 * far, arms_forward=(1.1 * far, 1.1 * far)),
    "squat": lambda far: Posture(lean=0.5 * far, thighs=(1.3 * far,) * 2, knees=(1.9 * far,) * 2),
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
    extent: float

    def posture(self, time_s: Floats) -> Posture:
        """At the origin, facing along x."""
        cycle = (time_s - self.start_s) / self.period_s % 1
        far = minimum_jerk(cycle / 0.35) - minimum_jerk((cycle - 0.35) / 0.55)
        return EXERCISES[self.exercise](self.extent * far)

    def reflectors(self, time_s: Floats) -> list[Reflector]:
        posture = replace(
            self.posture(time_s), x_m=self.x_m, y_m=self.y_m, heading=self.heading_rad
        )
        return reflectors_of(posture.joints_m(self.size))

    def targets(self, time_s: float) -> tuple[tuple[str, float], ...]:
        """The figure's 14 joints and six more, along the person's own axes: forward, left, up."""
        joints = dict(
            zip(JOINTS, self.posture(np.array([time_s])).joints_m(self.size)[0], strict=True)
        )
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
    options = {"radio": radio, "people": people, "takes": takes, "seed": seed}
    with (
        simulated_folder(folder, "wifi-pose", **options) as draft,
        progress("simulating", people) as advance,
    ):
        for index in range(people):
            size, user, split = rng.uniform(0.96, 1.04), f"p{index + 1}", split_of(index, people)
            for take, exercise in product(range(takes), EXERCISES):
                stance = rng.uniform((-0.2, -1.7, 1.3), (0.2, -1.4, 1.8))
                manner = rng.uniform((2.6, 0.0, 0.85), (3.4, 3.0, 1.0))
                workout = Workout(exercise, size, *stance, *manner)
                take_row = Entry(Path(user, f"{exercise}-{take + 1:02}"), user=user, split=split)
                rows = [
                    replace(take_row, targets=workout.targets(s), start_s=s - ROW_S, end_s=s)
                    for s in ROW_ENDS_S
                ]
                draft.add(Scene(radio, room, workout.reflectors, rng, RATE_HZ), TAKE_S, *rows)
            advance()
    return len(draft.entries)
