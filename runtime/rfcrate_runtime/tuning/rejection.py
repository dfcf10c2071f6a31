"""Fits the open-set head, and sets its thresholds from known takes alone.

Each take is scored by a head that was fitted without it. The thresholds lie a fixed number of
spreads below those scores' median, which a few takes give more surely than they give a quantile.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Bools, Complexes, Floats, Infer, Ints
from rfcrate.data import Example, truth
from rfcrate.data.splits import evenly_spaced
from rfcrate.signal.front_end import FrontEnd
from rfcrate.task import IDLE, Task, softmax
from rfcrate_runtime.bundle.format import OpenSet, TradeOff
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.heads.frames import Describer, Statistics, frames_of
from rfcrate_runtime.heads.open_set import OpenSetHead, Scorer, voted
from rfcrate_runtime.tuning.takes import cut_into_takes, views_of
from rfcrate_runtime.tuning.thresholds import MAX_RESTS

MIN_TAKES, MAX_TAKES = 4, 512
FOLDS = 4
MAX_CLASSES_LEFT_OUT = 6
# How many spreads below the median each test's threshold lies: (pattern, profile).
MARGINS = np.array([1.4, 3.0])
MARGINS_FOR_STRANGERS = np.array([3.0, 1.7])
# A few takes can be much alike by chance, so a small spread is drawn towards the usual one, as if
# by this many takes.
USUAL_SPREADS, PRIOR_TAKES = np.array([0.3, 0.6]), 30
# Where classes lie far apart, the pattern's threshold sinks until it lets this share of a left-out
# class through, or is as far below the median as it is for strangers.
HARMLESS_SHARE = 0.05
# The least similarity of an event, in spreads, at the sensitivities 0, 0.1 and so on to 1.
SIMILARITY_THRESHOLDS = (1.25, 1.0, 0.75, 0.5, 0.25, 0.0, -0.4, -0.9, -1.6, -3.0, -10.0)
SENSITIVITIES = np.linspace(0, 1, len(SIMILARITY_THRESHOLDS)).round(2)
# With fewer takes of a typical class, the head rejects a person's later gestures nearly as often as
# unknown ones. So the default sensitivity then treats that person as a stranger.
ENOUGH_TAKES_OF_CLASS = 8
# The pattern test stops fidgets, so the gate may pass motions of this share of its least strength.
STRENGTH_SHARE = 0.5
VOTE_WEIGHT = 0.5  # the head and the network count equally in the label
_ONE_SPREAD_QUANTILE = 0.16  # of a normal distribution


@dataclass(frozen=True)
class Rejecting:
    """What a bundle needs to reject unknown motion. It has no head if the takes were too few."""

    settings: DetectorSettings
    head: OpenSetHead | None = None
    record: OpenSet | None = None


@dataclass(frozen=True)
class _Takes:
    statistics: Statistics  # [takes, views, numbers]; the last view is the live one
    labels: Ints
    people: Ints
    is_wanted: Bools  # [classes]: whether the class gives events

    def fit(self, which: Bools) -> Scorer:
        chosen = self.statistics[which]
        return Scorer.fit(chosen, self.labels[which], self.people[which], len(self.is_wanted))

    def score_left_out(self, which: Bools) -> tuple[Floats, Floats]:
        """From a head that is fitted to all the other takes: its answers [takes, classes], and the
        tests of the class that it chose [takes, 2]. A class that gives no events fails both."""
        scorer = self.fit(~which)
        answers, tests = scorer.score(self.statistics[which, -1])
        answers[:, ~scorer.has_takes] = -1
        tests[:, ~self.is_wanted] = -np.inf
        return answers, tests[range(len(tests)), answers.argmax(axis=1)]


def tune_rejection(
    infer: Infer,
    task: Task,
    front_end: FrontEnd,
    settings: DetectorSettings,
    train: Sequence[Example],
    validation: Sequence[Example],
    for_strangers: bool,
) -> Rejecting:
    """For a trained network. The head learns from both splits, so that it knows every person."""
    examples = sorted([*train, *validation], key=lambda each: str(each.entry.path))
    rests = evenly_spaced([each for each in examples if each.entry.label == IDLE], MAX_RESTS)
    motions = [each for each in examples if each.entry.label in set(task.outputs) - {IDLE}]
    if task.kind == "regression" or not motions:
        return Rejecting(settings)
    takes = cut_into_takes(evenly_spaced(motions, MAX_TAKES), front_end.window_hops)
    takes = evenly_spaced(takes, MAX_TAKES)
    views = views_of(takes, front_end, settings, rests)
    held_out = {each.entry for each in validation}
    probabilities = np.full((len(takes), len(task.outputs)), np.nan)
    for index, take in enumerate(takes):
        if take.entry in held_out:
            probabilities[index] = softmax(infer(views[index, -1:])[0], settings.temperature)
    return fit_rejection(takes, views, task, front_end, settings, for_strangers, probabilities)


def fit_rejection(
    takes: Sequence[Example],
    views: Complexes,
    task: Task,
    front_end: FrontEnd,
    settings: DetectorSettings,
    for_strangers: bool = False,
    probabilities: Floats | None = None,
) -> Rejecting:
    """`views` are those of `views_of`. Takes of rest are left to the model.

    The head votes on the label only if it is given the model's `probabilities` [takes, classes],
    which are NaN for a take that the model was trained on.
    """
    moves = [index for index, take in enumerate(takes) if take.entry.label != IDLE]
    takes, views = [takes[index] for index in moves], views[moves]
    folds = _folds(takes)
    if len(takes) < MIN_TAKES or not folds.any():
        return Rejecting(settings)
    frames = frames_of(views.reshape(-1, *views.shape[2:]), front_end)
    describer = Describer.fit(frames)
    _, people = np.unique([str(take.entry.user) for take in takes], return_inverse=True)
    labels = truth(takes, task)
    is_wanted = np.array([name not in settings.silent_labels for name in task.outputs])
    data = _Takes(describer.describe(frames).by_take(len(takes)), labels, people, is_wanted)

    answers, tests = _score_out_of_fold(data, folds)
    is_right = (answers.argmax(axis=1) == labels) & is_wanted[labels]
    if is_right.sum() < 2:
        return Rejecting(settings)
    unknown = _tests_of_left_out_classes(data)
    thresholds, spreads = _thresholds(tests[is_right], unknown, for_strangers)
    scorer = data.fit(np.ones(len(takes), bool))
    votes = probabilities is not None and _vote_is_harmless(
        probabilities[moves], answers, labels, scorer.has_takes
    )
    vote_weight = np.array(VOTE_WEIGHT if votes else 0, np.float32)
    head = OpenSetHead(front_end, describer, scorer, thresholds, spreads, vote_weight)

    known = np.where(is_right, head.similarity(tests), -np.inf)[is_wanted[labels]]
    curve = _trade_offs(known, head.similarity(unknown)) if len(unknown) else ()
    record = OpenSet(takes=len(takes), for_strangers=for_strangers, curve=curve)
    changes: dict[str, object] = {"similarity_thresholds": SIMILARITY_THRESHOLDS}
    if np.median(np.unique(labels, return_counts=True)[1]) < ENOUGH_TAKES_OF_CLASS:
        changes["sensitivity"] = _sensitivity_for_strangers(head, tests[is_right])
    if not for_strangers:
        changes["min_strength_db_s"] = STRENGTH_SHARE * settings.min_strength_db_s
    return Rejecting(settings.model_copy(update=changes), head, record)


def _folds(takes: Sequence[Example]) -> Ints:
    """Each fold is a run of neighbouring takes, which are more alike than later ones will be."""
    series = defaultdict(list)
    for index, take in enumerate(takes):
        series[take.entry.label, take.entry.user, take.entry.room].append(index)
    folds = np.zeros(len(takes), np.int64)
    for indices in series.values():
        folds[indices] = np.arange(len(indices)) * FOLDS // len(indices)
    # A person with one take of a class would otherwise always be in the first fold.
    alone = [indices[0] for indices in series.values() if len(indices) == 1]
    folds[alone] = np.arange(len(alone)) % FOLDS
    return folds


def _score_out_of_fold(data: _Takes, folds: Ints) -> tuple[Floats, Floats]:
    answers, tests = np.zeros((len(folds), len(data.is_wanted))), np.zeros((len(folds), 2))
    for fold in np.unique(folds):
        answers[folds == fold], tests[folds == fold] = data.score_left_out(folds == fold)
    return answers, tests


def _vote_is_harmless(
    probabilities: Floats, answers: Floats, labels: Ints, has_takes: Bools
) -> bool:
    """False if the vote spoils more of the model's answers than it mends, beyond chance."""
    held_out = np.isfinite(probabilities).all(axis=1)
    own, answers, labels = probabilities[held_out], answers[held_out], labels[held_out]
    was_right = own.argmax(axis=1) == labels
    is_right = voted(own, answers, has_takes, VOTE_WEIGHT).argmax(axis=1) == labels
    spoilt, mended = np.sum(was_right & ~is_right), np.sum(is_right & ~was_right)
    return bool(spoilt - mended <= np.sqrt(spoilt + mended))


def _tests_of_left_out_classes(data: _Takes) -> Floats:
    """[takes, 2]: each class in turn stands in for an unknown motion."""
    labels = np.unique(data.labels[data.is_wanted[data.labels]])
    if len(labels) < 2:
        return np.zeros((0, 2))
    left_out = evenly_spaced(labels, MAX_CLASSES_LEFT_OUT)
    return np.concatenate([data.score_left_out(data.labels == label)[1] for label in left_out])


def _thresholds(known: Floats, unknown: Floats, for_strangers: bool) -> tuple[Floats, Floats]:
    medians = np.median(known, axis=0)
    spreads = medians - np.quantile(known, _ONE_SPREAD_QUANTILE, axis=0)
    spreads += (USUAL_SPREADS - spreads).clip(0) * PRIOR_TAKES / (PRIOR_TAKES + len(known))
    thresholds_for_strangers = medians - MARGINS_FOR_STRANGERS * spreads
    thresholds = thresholds_for_strangers if for_strangers else medians - MARGINS * spreads
    if len(unknown):
        harmless = np.quantile(unknown[:, 0], 1 - HARMLESS_SHARE, method="higher")
        thresholds[0] = np.clip(harmless, thresholds_for_strangers[0], thresholds[0])
    return thresholds.astype(np.float32), spreads.astype(np.float32)


def _sensitivity_for_strangers(head: OpenSetHead, known: Floats) -> float:
    """The one that brings the pattern's threshold nearest to where it lies for strangers."""
    margin = (np.median(known[:, 0]) - head.thresholds[0]) / head.spreads[0]
    margins = margin - np.array(SIMILARITY_THRESHOLDS)
    return float(SENSITIVITIES[np.abs(margins - MARGINS_FOR_STRANGERS[0]).argmin()])


def _trade_offs(known: Floats, unknown: Floats) -> tuple[TradeOff, ...]:
    return tuple(
        TradeOff(
            sensitivity=sensitivity,
            recall=round(float(np.mean(known >= threshold)), 4),
            false_accepts=round(float(np.mean(unknown >= threshold)), 4),
        )
        for sensitivity, threshold in zip(
            SENSITIVITIES.tolist(), SIMILARITY_THRESHOLDS, strict=True
        )
    )
