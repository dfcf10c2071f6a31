"""Fits a `Head` in closed form, and scores each take as if it had been left out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Bools, Complexes, Floats, Ints
from rfcrate.task import softmax
from rfcrate_runtime.heads.descriptors import describe, fit_frame_floor
from rfcrate_runtime.heads.kernel import Head, gaussian_kernel

# Each descriptor's weight in the distance between two windows, in the order of `describe`. The
# network's features count for little: for a person whom it has not seen, they change more from take
# to take than the tokens do.
DESCRIPTOR_WEIGHTS = (0.03, 0.25, 0.15, 0.5)
RIDGE = 0.05
VOTE_PER_ODDS = 0.05  # the weight of the graph's answer is this times its odds of being right
LOGIT_SCALE = 10.0  # the regression aims at 0 and 1; this makes its answers the size of logits

RunGraph = Callable[[Complexes], tuple[Floats, Floats]]  # windows -> scores, features


@dataclass(frozen=True)
class Fit:
    head: Head
    held_out_scores: Floats  # [takes, classes], each from a head that never saw that take


def fit_head(
    run_graph: RunGraph,
    takes: Complexes,
    labels: Ints,
    classes: Sequence[str],
    graph_classes: Sequence[str],
    test_windows: Complexes,
    frame_values: int | None = None,
) -> Fit:
    """Kernel ridge regression from the takes' descriptors to their one-hot labels.

    `takes` is [takes, shifts, tokens, values]: each take at several shifts in time, the unshifted
    one first. `labels` index `classes`. `test_windows` are those of the bundle's self-test.
    """
    count, shifts = takes.shape[:2]
    windows = takes.reshape(-1, *takes.shape[2:])
    graph_scores, features = run_graph(windows)
    _, test_features = run_graph(test_windows)

    frame_floor = fit_frame_floor(windows, frame_values)
    descriptors = describe(windows, features, frame_floor)
    weighted = zip(descriptors, DESCRIPTOR_WEIGHTS, strict=True)
    scale = np.concatenate([_scale(descriptor, weight) for descriptor, weight in weighted])
    points = np.hstack(descriptors)
    centre = points.mean(axis=0)
    anchors = (points - centre) * scale

    one_hot = np.eye(len(classes))[np.repeat(labels, shifts)]  # [windows, classes]
    has_takes = one_hot.any(axis=0)  # [classes]
    same_name = np.equal.outer(graph_classes, classes)  # [the graph's classes, classes]
    graph_probabilities = softmax(graph_scores) @ same_name  # [windows, classes]
    # A class with no takes, such as `idle`, is left to the graph, at full weight. The regression
    # learns to cancel that class's probability near the takes, which are known to be other classes.
    vote = _vote(graph_scores[::shifts], same_name[:, labels])
    votes = np.where(has_takes, vote, 1.0)
    targets = one_hot - graph_probabilities * ~has_takes

    # coefficients = A targets, where A = (K + ridge I)^-1
    inverse = np.linalg.inv(gaussian_kernel(anchors, anchors) + RIDGE * np.eye(len(anchors)))
    coefficients = inverse @ targets
    head = Head(
        frame_floor=frame_floor,
        centre=centre.astype(np.float32),
        scale=scale.astype(np.float32),
        anchors=anchors.astype(np.float32),
        coefficients=(LOGIT_SCALE * coefficients).astype(np.float32),
        prior=(LOGIT_SCALE * same_name * votes).astype(np.float32),
        test_features=test_features.astype(np.float32),
    )

    exact_scores = (targets + graph_probabilities * votes)[::shifts]  # if the fit made no error
    residuals = _held_out_residuals(inverse, coefficients, count, shifts)
    return Fit(head, LOGIT_SCALE * (exact_scores - residuals))


def _held_out_residuals(inverse: Floats, coefficients: Floats, takes: int, shifts: int) -> Floats:
    """[takes, classes]: target less prediction, from a fit that lacks all shifts of that take.

    It needs no refitting. For the rows b of one take, the residuals are (A_bb)^-1 coefficients_b.
    """
    by_take = inverse.reshape(takes, shifts, takes, shifts)
    diagonal_blocks = np.einsum("aiaj->aij", by_take)  # [takes, shifts, shifts]
    residuals = np.linalg.solve(diagonal_blocks, coefficients.reshape(takes, shifts, -1))
    return residuals[:, 0]


def _scale(descriptor: Floats, weight: float) -> Floats:
    """The factor that makes the mean squared distance between two windows equal to `weight`."""
    variance = float(descriptor.var(axis=0, dtype=np.float64).sum())
    factor = np.sqrt(weight / (2 * variance)) if variance else 0
    return np.full(descriptor.shape[1], factor, np.float32)


def _vote(graph_scores: Floats, is_true: Bools) -> float:
    """The weight on the graph's own answer. `is_true` is [the graph's classes, takes]."""
    takes = len(graph_scores)
    answers = graph_scores.argmax(axis=1)
    right = int(is_true[answers, range(takes)].sum())
    wrong = takes - right
    return min(VOTE_PER_ODDS * right / (wrong + 1), 1.0)
