"""The head that `rfcrate adapt` puts over a graph: kernel regression on a person's own takes.

    scores = similarities(window, takes) @ coefficients + softmax(graph's scores) @ prior

Near a take, the take's label decides. Far from all of them, the graph's own answer does.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcrate.array_types import Bools, Complexes, Floats, Infer, Ints
from rfcrate.signal.front_end import FrontEnd
from rfcrate.task import softmax
from rfcrate_runtime.heads.frames import Describer, frames_of
from rfcrate_runtime.heads.storage import FLOAT32, ArrayTable, pack, unpack
from rfcrate_runtime.heads.take_space import TakeSpace

VOTE_PER_ODDS = 0.05  # the weight of the graph's answer is this times its odds of being right
LOGIT_SCALE = 10.0  # the regression aims at 0 and 1; this makes its answers the size of logits


@dataclass(frozen=True, eq=False)
class AdaptedHead:
    front_end: FrontEnd
    describer: Describer
    space: TakeSpace
    coefficients: Floats
    prior: Floats  # the weight of the graph's own answer

    ARRAYS: ClassVar[ArrayTable] = {
        "coefficients": (FLOAT32, ("takes", "classes")),
        "prior": (FLOAT32, ("the graph's classes", "classes")),
    }

    def scores(self, windows: Complexes, graph_scores: Floats) -> Floats:
        statistics = self.describer.describe(frames_of(windows, self.front_end))
        similarities = self.space.similarities(*self.space.locate(statistics.patterns))
        return similarities @ self.coefficients + softmax(graph_scores) @ self.prior

    def to_bytes(self) -> dict[str, bytes]:
        return {**self.describer.to_bytes(), **self.space.to_bytes(), **pack(self, self.ARRAYS)}

    @staticmethod
    def from_bytes(
        members: Mapping[str, bytes], front_end: FrontEnd, graph_classes: int, classes: int
    ) -> AdaptedHead:
        """Raises KeyError or ValueError unless the members fit each other and the front end."""
        sizes = {"the graph's classes": graph_classes, "classes": classes}
        describer = Describer.from_bytes(members, front_end, sizes)
        space = TakeSpace.from_bytes(members, sizes)
        arrays = unpack(members, AdaptedHead.ARRAYS, sizes)
        return AdaptedHead(front_end, describer, space, **arrays)


@dataclass(frozen=True)
class Fit:
    head: AdaptedHead
    held_out_scores: Floats  # [takes, classes], each from a regression that lacks that take


def fit_head(
    graph: Infer,
    views: Complexes,
    labels: Ints,
    classes: Sequence[str],
    graph_classes: Sequence[str],
    front_end: FrontEnd,
) -> Fit:
    """Kernel ridge regression from the takes to their one-hot labels, which index `classes`.

    `views` is [takes, views, tokens, values], and a take's first view is that of the whole clip.
    """
    frames = frames_of(views.reshape(-1, *views.shape[2:]), front_end)
    describer = Describer.fit(frames)
    space = TakeSpace.fit(describer.describe(frames).by_take(len(views)).patterns)

    graph_scores = graph(views[:, 0])
    one_hot = np.eye(len(classes))[labels]  # [takes, classes]
    has_takes = one_hot.any(axis=0)  # [classes]
    same_name = np.equal.outer(graph_classes, classes)  # [the graph's classes, classes]
    graph_probabilities = softmax(graph_scores) @ same_name  # [takes, classes]
    # A class with no takes, such as `idle`, is left to the graph, at full weight. The regression
    # learns to cancel that class's probability near the takes, which are known to be other classes.
    votes = np.where(has_takes, _vote(graph_scores, same_name[:, labels]), 1.0)
    targets = one_hot - graph_probabilities * ~has_takes

    inverse = space.ridge_inverse()
    coefficients = inverse @ targets
    head = AdaptedHead(
        front_end,
        describer,
        space,
        coefficients=(LOGIT_SCALE * coefficients).astype(np.float32),
        prior=(LOGIT_SCALE * same_name * votes).astype(np.float32),
    )
    # Leaving out take i needs no refit: it misses its target by coefficients_i / inverse_ii.
    held_out = targets - coefficients / np.diag(inverse)[:, None]
    return Fit(head, LOGIT_SCALE * (held_out + graph_probabilities * votes))


def _vote(graph_scores: Floats, is_true: Bools) -> float:
    """The weight on the graph's own answer. `is_true` is [the graph's classes, takes]."""
    takes = len(graph_scores)
    answers = graph_scores.argmax(axis=1)
    right = int(is_true[answers, range(takes)].sum())
    wrong = takes - right
    return min(VOTE_PER_ODDS * right / (wrong + 1), 1.0)
