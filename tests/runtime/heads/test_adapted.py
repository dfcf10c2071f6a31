from dataclasses import replace

import numpy as np
import pytest

from rfcrate_runtime.heads.adapted import LOGIT_SCALE, VOTE_PER_ODDS, fit_head
from rfcrate_runtime.heads.linear_algebra import squared_distances
from rfcrate_runtime.heads.take_space import RIDGE
from tests.support import toy
from tests.support.scripted_hops import FRONT_END

CLASSES = ("a", "b", "idle")
LABELS = np.arange(12) % 2


def graph(windows):
    """Reads its scores from a window's first token."""
    return 9 * windows[:, 0].real


def random_takes(knows_the_answer):
    takes = toy.random_tokens(FRONT_END.token_shape, len(LABELS))
    takes[:, 0] = np.eye(3)[LABELS if knows_the_answer else np.arange(12) // 2 % 2]
    return takes, fit_head(graph, takes[:, None], LABELS, CLASSES, CLASSES, FRONT_END)


def test_held_out_scores_are_those_of_a_regression_without_the_take():
    takes, fit = random_takes(knows_the_answer=False)
    head = fit.head
    from_prior = replace(head, coefficients=0 * head.coefficients).scores(takes, graph(takes))
    to_learn = LOGIT_SCALE * np.eye(3)[LABELS] - from_prior * [0, 0, 1]
    kernel = np.exp(-squared_distances(head.space.anchors, head.space.anchors))
    weights = np.linalg.solve(kernel[1:, 1:] + RIDGE * np.eye(11), to_learn[1:])
    expected = from_prior[0] + kernel[0, 1:] @ weights
    np.testing.assert_allclose(fit.held_out_scores[0], expected, atol=1e-2)


def test_the_graph_is_trusted_as_far_as_it_is_right_and_always_about_rest():
    right, wrong = (np.diag(random_takes(knows)[1].head.prior) for knows in (True, False))
    assert right / LOGIT_SCALE == pytest.approx([VOTE_PER_ODDS * 12 / 1] * 2 + [1])
    assert wrong / LOGIT_SCALE == pytest.approx([VOTE_PER_ODDS * 6 / 7] * 2 + [1])
