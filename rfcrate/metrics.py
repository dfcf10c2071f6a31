"""How good a model's outputs are, overall and by class, person and room."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate.data import Example, truth
from rfcrate.task import Task

Z_95 = 1.959964
METRIC_NAMES = {"mae": "mean absolute error", "mpjpe": "MPJPE"}


def wilson_interval(share: float, count: int) -> list[float]:
    """The 95% interval of a proportion. It treats recordings as independent, so it is narrow."""
    spread = Z_95**2 / count
    centre = (share + spread / 2) / (1 + spread)
    half = math.sqrt(share * (1 - share) * spread + spread**2 / 4) / (1 + spread)
    return [max(centre - half, 0.0), min(centre + half, 1.0)]


def mean_interval(values: Floats) -> list[float]:
    """The 95% interval of a mean error. It too treats recordings as independent."""
    spread = float(values.std(ddof=min(1, len(values) - 1)))
    mean, half = float(values.mean()), Z_95 * spread / math.sqrt(len(values))
    return [max(mean - half, 0.0), mean + half]


def points_lost(accuracy: float, reference_accuracy: float) -> float:
    """A classifier's loss against a reference. Rounded, so that 0.9 - 0.89 meets a limit of 1."""
    return round(100 * (reference_accuracy - accuracy), 9)


def error_rise_percent(error: float, reference_error: float) -> float:
    """A regression model's loss against a reference."""
    return 100 * (error - reference_error) / max(reference_error, 1e-12)


def errors(task: Task, outputs: Floats, expected: Floats) -> Floats:
    """The error of each row of regression outputs, in the unit of the targets."""
    difference = np.subtract(outputs, expected, dtype=np.float64)
    if task.metric == "mpjpe":  # (1 / J) sum_j ||estimate_j - truth_j||
        return np.linalg.norm(difference[:, np.array(task.joints())], axis=2).mean(1)
    return np.abs(difference).mean(1)


def score(task: Task, outputs: Floats, examples: Sequence[Example]) -> dict[str, Any]:
    """JSON-ready figures for `outputs`, which has one row for each example."""
    expected = truth(examples, task)
    groups = {"per_user": "user", "per_room": "room"}
    if task.kind == "classification":
        name, values = "accuracy", outputs.argmax(1) == expected
        groups = {"per_class": "label", **groups}
        confusion = np.zeros((len(task.outputs),) * 2, int)  # rows are true, columns predicted
        np.add.at(confusion, (expected, outputs.argmax(1)), 1)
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
    members = {
        group: values[np.array(groups) == group] for group in sorted(filter(None, {*groups}))
    }
    return {group: {name: float(own.mean()), "count": len(own)} for group, own in members.items()}
