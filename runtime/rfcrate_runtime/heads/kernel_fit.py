"""Fits a `Head` in closed form, and scores each take as if it had been left out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Bools, Complexes, Floats, Ints
from rfcrate.task import softmax
from rfcrate_runtime.heads.descriptors import describe, fit_frame_floor
from rfcrate_runtime.heads.kernel import Head, likeness

# Of the distance between two windows, in the order of `describe`. The network's features count for
# little, because a stranger's drift from take to take.
VIEW_SHARES = (0.03, 0.25, 0.15, 0.5)
RIDGE = 0.05
VOTE_PER_ODDS = 0.05  # the graph's say, for each take that it gets right per one that it gets wrong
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
    """`takes` is [takes, shifts, tokens, values], with each take's own window first."""
    count, shifts = takes.shape[:2]
    windows = takes.reshape(-1, *takes.shape[2:])
    (graph_scores, features), (_, test_features) = run_graph(windows), run_graph(test_windows)
    frame_floor = fit_frame_floor(windows, frame_values)
    views = describe(windows, features, frame_floor)
    scale = np.concatenate([_scale(*each) for each in zip(views, VIEW_SHARES, strict=True)])
    centre = np.hstack(views).mean(0)
    anchors = (np.hstack(views) - centre) * scale
    inverse = np.linalg.inv(likeness(anchors, anchors) + RIDGE * np.eye(len(anchors)))

    wanted = np.eye(len(classes))[np.repeat(labels, shifts)]
    same_name = np.equal.outer(graph_classes, classes)
    beliefs, has_takes = softmax(graph_scores) @ same_name, wanted.any(0)
    # Of a class with no takes only the graph knows, but near a take it is overruled.
    to_learn = wanted - beliefs * ~has_takes
    votes = np.where(has_takes, _vote(graph_scores[::shifts], same_name[:, labels]), 1.0)
    coefficients = inverse @ to_learn
    arrays = centre, scale, anchors, LOGIT_SCALE * coefficients, LOGIT_SCALE * same_name * votes
    head = Head(frame_floor, *(each.astype(np.float32) for each in (*arrays, test_features)))

    # With A = (K + ridge I)^-1, a fit without the rows b errs there by (A_bb)^-1 (A to_learn)_b.
    blocks = np.einsum("aiaj->aij", inverse.reshape(count, shifts, count, shifts))
    errors = np.linalg.solve(blocks, coefficients.reshape(count, shifts, -1))[:, 0]
    return Fit(head, LOGIT_SCALE * ((to_learn + beliefs * votes)[::shifts] - errors))


def _scale(view: Floats, share: float) -> Floats:
    """Makes the mean squared distance between two windows, in this view, equal to `share`."""
    variance = float(view.var(0, np.float64).sum())
    return np.full(view.shape[1], np.sqrt(share / (2 * variance)) if variance else 0, np.float32)


def _vote(graph_scores: Floats, is_true: Bools) -> float:
    """The weight on the graph's own answer. `is_true` is [the graph's classes, takes]."""
    right = int(is_true[graph_scores.argmax(1), range(len(graph_scores))].sum())
    return min(VOTE_PER_ODDS * right / (len(graph_scores) - right + 1), 1.0)
