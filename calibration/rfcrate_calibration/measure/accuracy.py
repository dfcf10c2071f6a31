"""From a variant's outputs on one split to its figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate.data import Example, truth
from rfcrate.data.splits import evenly_spaced
from rfcrate.metrics import score
from rfcrate.task import Task, softmax
from rfcrate_calibration.report.schema import Bin, Figures

BINS = 10
SCATTER_POINTS = 200


def figures(
    task: Task, outputs: Floats, examples: Sequence[Example], fp32_outputs: Floats | None
) -> Figures:
    """`outputs` has a row for each example; `fp32_outputs` are the same model's in FP32."""
    expected = truth(examples, task)
    is_classifier = task.kind == "classification"
    details = _reliability(outputs, expected) if is_classifier else _scatter(outputs, expected)
    measured = Figures(**score(task, outputs, examples), **details)
    if fp32_outputs is None:
        return measured
    fp32 = Figures(**score(task, fp32_outputs, examples))
    comparison = {"drop": measured.loss_against(fp32)}
    if is_classifier:
        same_class = outputs.argmax(axis=1) == fp32_outputs.argmax(axis=1)
        comparison["agreement"] = float(same_class.mean())
    else:
        comparison["difference"] = float(np.abs(outputs - fp32_outputs).mean())
    return measured.model_copy(update=comparison)


def _reliability(logits: Floats, expected: Array) -> dict[str, Any]:
    """Accuracy against the top class's probability, and the expected calibration error (ECE)."""
    confidence = softmax(logits.astype(np.float64)).max(axis=1)
    is_right = logits.argmax(axis=1) == expected
    bin_of_recording = np.minimum((confidence * BINS).astype(int), BINS - 1)
    bins = []
    for index in np.unique(bin_of_recording):
        inside = bin_of_recording == index
        accuracy, count = is_right[inside].mean(), int(inside.sum())
        bins.append(Bin(confidence=confidence[inside].mean(), accuracy=accuracy, count=count))
    # ECE = sum over bins of (share of recordings) * |accuracy - confidence|
    error = sum(each.count * abs(each.accuracy - each.confidence) for each in bins) / len(logits)
    return {"reliability": bins, "calibration_error": error}


def _scatter(outputs: Floats, expected: Array) -> dict[str, Any]:
    """A sample of (true, predicted) pairs, drawn evenly from every target."""
    pairs = np.stack([expected.T.ravel(), outputs.T.ravel()], axis=1)
    return {"scatter": evenly_spaced(pairs, SCATTER_POINTS).tolist()}
