"""OPERAnet's six activities, as a stick figure performs them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.simulate.people.skeleton import Posture

# In an order in which each can follow the one before, with its usual duration.
DURATIONS_S = {
    "walk": 3.0,
    "sit": 1.6,
    "stand": 1.6,
    "liedown": 2.8,
    "standfromlie": 2.8,
    "bodyrotate": 2.8,
}
REST_S = (2.0, 3.0)  # the shortest and the longest
STEPS_PER_S = 1.8
BREATHS_PER_S = 0.25
BREATH_RAD = 0.008  # how far a breath rocks the trunk


@dataclass(frozen=True)
class Act:
    """One performance of an activity."""

    label: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Routine:
    """Rounds of all the activities with rests between them. Each walk leads to another spot."""

    acts: list[Act]
    spots: Floats  # [rounds + 1, 3]: x_m, y_m, heading

    @staticmethod
    def random(rounds: int, rng: np.random.Generator) -> Routine:
        acts, time_s, pace = [], 0.0, rng.uniform(0.88, 1.12)
        for label in list(DURATIONS_S) * rounds:
            start_s = round(time_s + rng.uniform(*REST_S), 2)
            time_s = round(start_s + DURATIONS_S[label] * pace * rng.uniform(0.9, 1.1), 2)
            acts.append(Act(label, start_s, time_s))
        # The walks go to and fro between two corners, and never end in quite the same spot.
        corners = np.outer((-1) ** np.arange(rounds + 1), (0.6, -0.6, 0))
        scatter = rng.uniform(-0.3, 0.3, (rounds + 1, 3))
        return Routine(acts, corners + scatter + (0, 0, -2.4))

    @property
    def duration_s(self) -> float:
        return self.acts[-1].end_s + REST_S[1]

    def posture(self, time_s: Floats) -> Posture:
        walked, turned = self._times_done("walk", time_s), self._times_done("bodyrotate", time_s)
        seated = self._times_done("sit", time_s) - self._times_done("stand", time_s)
        lying = self._times_done("liedown", time_s) - self._times_done("standfromlie", time_s)
        walks = range(len(self.spots))
        x_m, y_m, heading = (np.interp(walked, walks, values) for values in self.spots.T)
        # sin(pi x) peaks halfway through an activity, and is 0 before and after it.
        stride = np.sin(np.pi * (walked % 1))
        crouch, bow = np.sin(np.pi * lying), np.sin(np.pi * seated)
        step = stride * np.sin(np.pi * STEPS_PER_S * time_s)
        thigh = np.pi / 2 * (seated + lying) + 0.9 * crouch
        knee = np.pi / 2 * seated + 2.0 * crouch
        breath = BREATH_RAD * np.sin(2 * np.pi * BREATHS_PER_S * time_s)
        return Posture(
            x_m=x_m,
            y_m=y_m,
            heading=heading,
            lean=0.6 * bow + 0.9 * crouch - np.pi / 2 * lying + breath,
            twist=np.sin(4 * np.pi * turned),
            thighs=(thigh + 0.4 * step, thigh - 0.4 * step),
            knees=(knee, knee),
            arms_forward=(-0.4 * step, 0.4 * step),
            arms_out=(0.1 + 0.5 * np.sin(np.pi * (turned % 1)),) * 2,
        )

    def _times_done(self, label: str, time_s: Floats) -> Floats:
        """How many times that activity has been done by each time, rising smoothly during one."""
        bounds = [(act.start_s, act.end_s) for act in self.acts if act.label == label]
        counts = [(done, done + 1) for done in range(len(bounds))]
        linear = np.interp(time_s, np.ravel(bounds), np.ravel(counts))
        whole, fraction = np.divmod(linear, 1)
        return whole + fraction**2 * (3 - 2 * fraction)
