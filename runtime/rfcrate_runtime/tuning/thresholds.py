"""Chooses the detector's thresholds from recordings that the model was not fitted to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Bools, Floats, Infer
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.signal.front_end import FrontEnd
from rfcrate.task import IDLE, OTHER, Task, softmax
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.tuning.event_scores import clip_scores
from rfcrate_runtime.tuning.gate_search import tune_gate
from rfcrate_runtime.tuning.joined_clips import join_clips

MAX_CLIPS, MAX_RESTS = 240, 60  # these bound the time that tuning takes
ENOUGH_FOR_THE_GATE = 120  # clips; a gate tuned on a fifth of that missed one gesture in ten
TEMPERATURES = np.geomspace(0.25, 8, 51)
RECALL_TO_SPARE = 0.01  # the share of right answers that the confidence threshold may reject
# The confidence threshold lies at most this share of the way from chance to certainty, since a
# stranger's right answers are less confident than those of the people whom the model knows.
MAX_CONFIDENCE_SHARE = 0.3
# Live, fidgets far outnumber gestures, so even a small probability of `idle` rules an event out.
# The limit is this many times what real gestures get, and no less than the floor.
IDLE_MARGIN, IDLE_FLOOR = 10.0, 0.05


def tune_detector(
    infer: Infer,
    task: Task,
    front_end: FrontEnd,
    validation: Sequence[Example],
    train: Sequence[Example] = (),
) -> DetectorSettings:
    """Recordings labelled `idle` help, but are not needed. Regression has no thresholds.

    The gate runs no model, so where the `validation` clips are few, it gets `train` ones too.
    """
    known = [each for each in validation if each.entry.label in task.outputs]
    clips = evenly_spaced(
        [each for each in known if each.entry.label not in (IDLE, OTHER)], MAX_CLIPS
    )
    if task.kind == "regression" or not clips:
        return DetectorSettings(silent_labels=_silent_labels(task))
    rests = evenly_spaced([each for each in validation if each.entry.label == IDLE], MAX_RESTS)
    scores = np.stack([clip_scores(infer, each, front_end) for each in clips])
    trained_on = [each for each in train if each.entry.label in set(task.outputs) - {IDLE, OTHER}]
    more_clips = evenly_spaced(trained_on, max(ENOUGH_FOR_THE_GATE - len(clips), 0))
    gate = fit_gate([*clips, *more_clips, *rests], front_end)
    return with_thresholds(gate, task, clips, scores)


def fit_gate(examples: Sequence[Example], front_end: FrontEnd) -> DetectorSettings:
    """The settings that find the gestures. Recordings of rest fill the pauses between them."""
    if not front_end.measures_motion:
        return DetectorSettings()
    wanted = [each for each in examples if each.entry.label != OTHER]
    joined_clips = list(join_clips(wanted, front_end))
    return tune_gate(joined_clips, front_end) if joined_clips else DetectorSettings()


def with_thresholds(
    settings: DetectorSettings, task: Task, clips: Sequence[Example], scores: Floats
) -> DetectorSettings:
    """Adds the settings that decide on events. `scores` [clips, classes] are the model's."""
    scores = np.nan_to_num(scores)
    is_true = np.array([[each.entry.label == name for name in task.outputs] for each in clips])
    temperature = _temperature(scores, is_true)
    probabilities = softmax(scores, temperature)
    thresholds = {
        "silent_labels": _silent_labels(task),
        "temperature": temperature,
        "min_confidence": _min_confidence(probabilities, is_true),
        "max_idle": _max_idle(probabilities, is_true, task),
    }
    return settings.model_copy(update=thresholds)


def _silent_labels(task: Task) -> tuple[str, ...]:
    return (OTHER,) if task.kind == "classification" and OTHER in task.outputs else ()


def _temperature(scores: Floats, is_true: Bools) -> float:
    """The temperature that gives the least cross-entropy. `is_true` is [clips, classes].

    The labels are smoothed as in Platt scaling, or a few clips that are all right would prove
    every answer certain.
    """
    smoothing = 1 / (len(scores) + 2)
    targets = (1 - smoothing) * is_true + smoothing / scores.shape[1]
    logits = scores / TEMPERATURES[:, None, None]  # [temperatures, clips, classes]
    log_probabilities = logits - np.logaddexp.reduce(logits, axis=2, keepdims=True)
    cross_entropies = -(targets * log_probabilities).sum(axis=(1, 2))
    return float(TEMPERATURES[cross_entropies.argmin()])


def _min_confidence(probabilities: Floats, is_true: Bools) -> float:
    is_right = probabilities.argmax(axis=1) == is_true.argmax(axis=1)
    if not is_right.any():
        return 0.0
    chance = 1 / probabilities.shape[1]
    ceiling = chance + MAX_CONFIDENCE_SHARE * (1 - chance)
    confidences = probabilities[is_right].max(axis=1)
    return min(float(np.quantile(confidences, RECALL_TO_SPARE)), ceiling)


def _max_idle(probabilities: Floats, is_true: Bools, task: Task) -> float:
    if IDLE not in task.outputs:
        return 1.0
    idle = task.outputs.index(IDLE)
    is_gesture = ~is_true[:, idle]
    idle_in_gestures = np.quantile(probabilities[is_gesture, idle], 1 - RECALL_TO_SPARE)
    return float(np.clip(IDLE_MARGIN * float(idle_in_gestures), IDLE_FLOOR, 1.0))
