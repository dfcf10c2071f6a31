"""From a variant's outputs on one split to its figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate.data import Example, truth
from rfcrate.data.splits import evenly_spaced
from rfcrate.metrics import score
from rfcrate.task import Task
from rfcrate_calibration.report.schema import Bin, Figures

BINS = 10
SCATTER_POINTS = 200


def figures(
    task: Task, outputs: Floats, examples: Sequence[Example], fp32_outputs: Floats | None
) -> Figures:
    expected = truth(examples, task)
    is_classifier = task.kind == "classification"
    details = (_reliability if is_classifier else _scatter)(outputs, expected)
    own = Figures(**score(task, outputs, examples), **details)
    if fp32_outputs is None:
        return own
    against = {"drop": own.loss_against(Figures(**score(task, fp32_outputs, examples)))}
    if is_classifier:
        against["agreement"] = float(np.mean(outputs.argmax(1) == fp32_outputs.argmax(1)))
    else:
        against["difference"] = float(np.abs(outputs - fp32_outputs).mean())
    return own.model_copy(update=against)


def _reliability(logits: Floats, expected: Array) -> dict[str, Any]:
    confidence = 1 / np.exp(logits - logits.max(1, keepdims=True)).sum(1, dtype=np.float64)
    right = logits.argmax(1) == expected
    places = np.minimum((confidence * BINS).astype(int), BINS - 1)
    bins = [
        Bin(confidence=confidence[own].mean(), accuracy=right[own].mean(), count=int(own.sum()))
        for own in (places == place for place in np.unique(places))
    ]
    # ECE = sum over bins of (share of recordings) * |accuracy - confidence|
    error = sum(each.count * abs(each.accuracy - each.confidence) for each in bins) / len(right)
    return {"reliability": bins, "calibration_error": error}


def _scatter(outputs: Floats, expected: Array) -> dict[str, Any]:
    pairs = np.stack([expected.T.ravel(), outputs.T.ravel()], axis=1)
    return {"scatter": evenly_spaced(pairs, SCATTER_POINTS).tolist()}
