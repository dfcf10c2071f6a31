"""Chooses the detector's thresholds from recordings that the model was not fitted to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Bools, Floats, Infer
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.signal.front_end import FrontEnd
from rfcrate.task import IDLE, Task, softmax
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.tuning.gate_search import tune_gate
from rfcrate_runtime.tuning.joined_clips import join_clips

MAX_CLIPS, MAX_RESTS = 240, 60  # these bound the time that tuning takes
TEMPERATURES = np.geomspace(0.25, 8, 51)
RECALL_TO_SPARE = 0.01  # the share of right answers that the confidence threshold may reject
# The threshold lies at most this far from chance towards certainty. A stranger's right answers
# are less confident than those of the people whom the model knows.
MAX_REJECTION = 0.3
# Live, fidgets far outnumber gestures, so a little belief in `idle` rules an event out: this many
# times what the validation gestures get, but no less than the floor.
IDLE_MARGIN, IDLE_FLOOR = 10.0, 0.05


def tune_detector(
    infer: Infer, task: Task, front_end: FrontEnd, validation: Sequence[Example]
) -> DetectorSettings:
    """Recordings labelled `idle` help, but are not needed. Regression has no thresholds."""
    known = [each for each in validation if each.entry.label in task.outputs]
    clips = evenly_spaced([each for each in known if each.entry.label != IDLE], MAX_CLIPS)
    if task.kind == "regression" or not clips:
        return DetectorSettings()
    rests = evenly_spaced([each for each in validation if each.entry.label == IDLE], MAX_RESTS)
    scores = np.stack([infer(each.hops.windows(front_end.window_hops)).mean(0) for each in clips])
    return fit_detector(task, front_end, clips, scores, rests)


def fit_detector(
    task: Task,
    front_end: FrontEnd,
    clips: Sequence[Example],
    scores: Floats,
    rests: Sequence[Example] = (),
) -> DetectorSettings:
    """`scores` [clips, classes] are the model's. `rests` need none, as they only fill pauses."""
    settings = DetectorSettings()
    if front_end.measures_motion:
        settings = tune_gate(list(join_clips([*clips, *rests], front_end)), front_end)
    scores = np.nan_to_num(scores)
    is_true = np.array([[each.entry.label == name for name in task.outputs] for each in clips])
    temperature = _temperature(scores, is_true)
    probabilities = softmax(scores, temperature)
    learnt = {
        "temperature": temperature,
        "min_confidence": _min_confidence(probabilities, is_true),
        "max_idle": _max_idle(probabilities, is_true, task),
    }
    return settings.model_copy(update=learnt)


def _temperature(scores: Floats, is_true: Bools) -> float:
    """The one that gives the least cross-entropy.

    The labels are softened as in Platt scaling, or a few clips that are all right would prove
    every answer certain.
    """
    doubt = 1 / (len(scores) + 2)
    targets = (1 - doubt) * is_true + doubt / scores.shape[1]
    logits = scores / TEMPERATURES[:, None, None]
    log_probabilities = logits - np.logaddexp.reduce(logits, axis=2, keepdims=True)
    return float(TEMPERATURES[(targets * log_probabilities).sum(axis=(1, 2)).argmax()])


def _min_confidence(probabilities: Floats, is_true: Bools) -> float:
    right = probabilities.max(1)[probabilities.argmax(1) == is_true.argmax(1)]
    if not len(right):
        return 0.0
    chance = 1 / probabilities.shape[1]
    return min(float(np.quantile(right, RECALL_TO_SPARE)), chance + MAX_REJECTION * (1 - chance))


def _max_idle(probabilities: Floats, is_true: Bools, task: Task) -> float:
    if IDLE not in task.outputs:
        return 1.0
    idle = task.outputs.index(IDLE)
    of_gestures = np.quantile(probabilities[~is_true[:, idle], idle], 1 - RECALL_TO_SPARE)
    return min(max(IDLE_MARGIN * float(of_gestures), IDLE_FLOOR), 1.0)
