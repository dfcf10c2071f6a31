"""How good a model's outputs are, overall and by class, person and room."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate.data import Example, truth
from rfcrate.task import Task

Z_95 = 1.959964  # 95% of a normal distribution lies within this many standard deviations
METRIC_NAMES = {"mae": "mean absolute error", "mpjpe": "MPJPE"}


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
    """JSON-ready figures for `outputs`, which has one row for each example."""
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
            "classes": list(task.outputs),
            "confusion": confusion.tolist(),
        }
    else:
        name, values = "error", errors(task, outputs, expected)
        metric = METRIC_NAMES[task.metric] + (f" in {task.unit}" if task.unit else "")
        details = {"metric": metric, "error_interval": mean_interval(values)}
    by_group = {
        key: _by_group(name, values, [getattr(example.entry, field) for example in examples])
        for key, field in groups.items()
    }
    return {name: float(values.mean()), "count": len(values), **details, **by_group}


def _by_group(name: str, values: Array, groups: list[str | None]) -> dict[str, Any]:
    """The mean of `values` in each group. `groups` has each value's, or None if it is unknown."""
    figures = {}
    for group in sorted({group for group in groups if group}):
        members = values[np.array(groups) == group]
        figures[group] = {name: float(members.mean()), "count": len(members)}
    return figures
