"""What a model's outputs mean."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from rfcrate.array_types import Floats
from rfcrate.io.settings import Settings

IDLE = "idle"  # the class that means "nothing is happening"; it never becomes an event
Metric = Literal["mae", "mpjpe"]  # mean absolute error; mean per-joint position error


class Task(Settings):
    """Classification gives a logit per class; regression, each target in its own unit."""

    kind: Literal["classification", "regression"]
    outputs: tuple[str, ...] = Field(min_length=1)  # class or target names, in output order
    metric: Metric = "mae"  # of regression
    unit: str | None = None  # of the targets, and so of the error

    @model_validator(mode="after")
    def _joints_are_whole(self) -> Task:
        if self.metric == "mpjpe":
            self.joints()
        return self

    def joints(self) -> list[list[int]]:
        """For each joint, the places among `outputs` of JOINT_x, JOINT_y and, in 3D, JOINT_z."""
        places: dict[str, dict[str, int]] = {}
        for place, name in enumerate(self.outputs):
            joint, _, axis = name.rpartition("_")
            if not joint or axis not in ("x", "y", "z"):
                raise ValueError(f"MPJPE needs targets named like wrist_x, found '{name}'")
            places.setdefault(joint, {})[axis] = place
        axes = "xyz" if any("z" in own for own in places.values()) else "xy"
        for joint, own in places.items():
            if missing := [axis for axis in axes if axis not in own]:
                raise ValueError(
                    f"expected targets of shape [{len(places)} joints, {len(axes)}], "
                    f"found [{len(self.outputs)}] without '{joint}_{missing[0]}'"
                )
        return [[own[axis] for axis in axes] for own in places.values()]


def softmax(scores: Floats, temperature: float = 1.0) -> Floats:
    """A classifier's logits as probabilities, along the last axis."""
    shifted = scores - scores.max(axis=-1, keepdims=True)  # so that exp() cannot overflow
    odds = np.exp(shifted / temperature)
    return odds / odds.sum(axis=-1, keepdims=True)
