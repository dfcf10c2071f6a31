"""How good a model's outputs are, overall and by class, person and room."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate.data import Example, truth
from rfcrate.task import Task

Z_95 = 1.959964  # 95% of a normal distribution lies within this many standard deviations
METRIC_NAMES = {"mae": "mean absolute error", "mpjpe": "MPJPE"}
_RECORD_MORE_TAKES = (
    "Record 20 or more takes of each class, with large motions that differ. "
    "On WiFi, first check with rfcrate watch that the radio sees them"
)
_RECORD_MORE_TARGETS = "Record more, over the whole range of the targets"


@dataclass(frozen=True)
class Doubt:
    """A reason not to deploy a model, and what to record about it."""

    cause: str
    fix: str

    def __str__(self) -> str:
        return f"{self.cause}. {self.fix}"


def wilson_interval(share: float, count: int) -> list[float]:
    """The 95% interval of a proportion. It treats recordings as independent, so it is narrow."""
    # (p + k / 2 +- sqrt(p (1 - p) k + k^2 / 4)) / (1 + k), with k = z^2 / n
    k = Z_95**2 / count
    centre = (share + k / 2) / (1 + k)
    half_width = math.sqrt(share * (1 - share) * k + k**2 / 4) / (1 + k)
    return [max(centre - half_width, 0.0), min(centre + half_width, 1.0)]


def mean_interval(values: Floats) -> list[float]:
    """The 95% interval of a mean error. It too treats recordings as independent."""
    mean = float(values.mean())
    deviation = float(values.std(ddof=1)) if len(values) > 1 else 0.0
    half_width = Z_95 * deviation / math.sqrt(len(values))
    return [max(mean - half_width, 0.0), mean + half_width]


def points_lost(accuracy: float, reference_accuracy: float) -> float:
    """A classifier's loss against a reference. Rounded, so that 0.9 - 0.89 meets a limit of 1."""
    return round(100 * (reference_accuracy - accuracy), 9)


def error_rise_percent(error: float, reference_error: float) -> float:
    """A regression model's loss against a reference."""
    return 100 * (error - reference_error) / max(reference_error, 1e-12)


def errors(task: Task, outputs: Floats, expected: Floats) -> Floats:
    """The error of each row of regression outputs, in the unit of the targets."""
    difference = np.subtract(outputs, expected, dtype=np.float64)
    if task.metric == "mpjpe":
        by_joint = difference[:, np.array(task.joints())]  # [rows, joints, 2 or 3 coordinates]
        # (1 / J) sum_j ||estimate_j - truth_j||
        return np.linalg.norm(by_joint, axis=2).mean(1)
    return np.abs(difference).mean(1)


def score(task: Task, outputs: Floats, examples: Sequence[Example]) -> dict[str, Any]:
    """JSON-ready figures for `outputs`, which has one row for each example.

    `chance` is the accuracy, or the error, of the best answer that ignores the signal.
    """
    expected = truth(examples, task)
    groups = {"per_user": "user", "per_room": "room"}  # a key of the result: a field of Entry
    if task.kind == "classification":
        predicted = outputs.argmax(1)
        name, values = "accuracy", predicted == expected
        groups = {"per_class": "label", **groups}
        confusion = np.zeros((len(task.outputs),) * 2, int)  # rows are true, columns predicted
        np.add.at(confusion, (expected, predicted), 1)
        details = {
            "accuracy_interval": wilson_interval(float(values.mean()), len(values)),
            "chance": float(confusion.sum(axis=1).max() / len(values)),
            "classes": list(task.outputs),
            "confusion": confusion.tolist(),
        }
    else:
        name, values = "error", errors(task, outputs, expected)
        metric = METRIC_NAMES[task.metric] + (f" in {task.unit}" if task.unit else "")
        # No constant has a lower mean absolute error than the median, and few a lower MPJPE.
        chance = float(errors(task, np.median(expected, axis=0)[None], expected).mean())
        details = {"metric": metric, "error_interval": mean_interval(values), "chance": chance}
    by_group = {
        key: _by_group(name, values, [getattr(example.entry, field) for example in examples])
        for key, field in groups.items()
    }
    return {name: float(values.mean()), "count": len(values), **details, **by_group}


def like_chance(
    figures: Mapping[str, Any], recordings: str = "validation recordings"
) -> Doubt | None:
    """Why `score`'s figures cannot be told from chance. None if they can.

    They can if their whole 95% interval is better than the best constant answer.
    """
    chance, count = figures["chance"], figures["count"]
    if (accuracy := figures.get("accuracy")) is not None:
        low, _ = wilson_interval(accuracy, count)
        if low > chance:
            return None
        result = f"{round(accuracy * count)} right of {count} {recordings}"
        evidence = f"the accuracy may be as low as {low:.0%}; one fixed answer gets {chance:.0%}"
        fix = _RECORD_MORE_TAKES
    else:
        _, high = figures["error_interval"]
        if high < chance:
            return None
        result = f"an error of {figures['error']:.3g} on {count} {recordings}"
        evidence = f"it may be as high as {high:.3g}; one fixed answer has {chance:.3g}"
        fix = _RECORD_MORE_TARGETS
    return Doubt(f"{result} cannot be told from chance ({evidence})", fix)


def _by_group(name: str, values: Array, groups: list[str | None]) -> dict[str, Any]:
    """The mean of `values` in each group. `groups` has each value's, or None if it is unknown."""
    figures = {}
    for group in sorted({group for group in groups if group}):
        members = values[np.array(groups) == group]
        figures[group] = {name: float(members.mean()), "count": len(members)}
    return figures
