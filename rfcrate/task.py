"""What a model's outputs mean."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from rfcrate.array_types import Floats
from rfcrate.io.settings import Settings

IDLE = "idle"  # the class that means "nothing is happening"; it never becomes an event
OTHER = "other"  # the class of everyday motion that is no gesture; nor does it become an event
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
            self.joints()  # raises if a coordinate is missing
        return self

    def joints(self) -> list[list[int]]:
        """For each joint, the indices in `outputs` of JOINT_x, JOINT_y and, in 3D, JOINT_z."""
        joints: dict[str, dict[str, int]] = {}  # by joint, then by axis
        for index, name in enumerate(self.outputs):
            joint, _, axis = name.rpartition("_")
            if not joint or axis not in ("x", "y", "z"):
                raise ValueError(f"MPJPE needs targets named like wrist_x, found '{name}'")
            joints.setdefault(joint, {})[axis] = index
        axes = "xyz" if any("z" in coordinates for coordinates in joints.values()) else "xy"
        for joint, coordinates in joints.items():
            if missing := [axis for axis in axes if axis not in coordinates]:
                raise ValueError(
                    f"expected targets of shape [{len(joints)} joints, {len(axes)}], "
                    f"found [{len(self.outputs)}] without '{joint}_{missing[0]}'"
                )
        return [[coordinates[axis] for axis in axes] for coordinates in joints.values()]


def softmax(scores: Floats, temperature: float = 1.0) -> Floats:
    """A classifier's logits as probabilities, along the last axis."""
    shifted = scores - scores.max(axis=-1, keepdims=True)  # so that exp() cannot overflow
    exponentials = np.exp(shifted / temperature)
    return exponentials / exponentials.sum(axis=-1, keepdims=True)
