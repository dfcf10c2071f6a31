from pathlib import Path

import numpy as np
import pytest

from rfcrate.data import Entry, Example
from rfcrate.errors import InputError
from rfcrate.metrics import like_chance, score, wilson_interval
from rfcrate.task import Task

CLASSES = Task(kind="classification", outputs=("a", "b"))


def example(label=None, user=None, **targets):
    return Example(Entry(Path("take"), label, tuple(targets.items()), user), hops=None)


def test_accuracy_by_group_and_confusion():
    examples = [example("a", "x"), example("a", "y"), example("b", "y"), example("b")]
    result = score(CLASSES, np.eye(2)[[0, 1, 1, 1]], examples)
    assert (result["accuracy"], result["count"]) == (0.75, 4)
    assert result["confusion"] == [[1, 1], [0, 2]]
    assert result["per_class"]["a"] == result["per_user"]["y"] == {"accuracy": 0.5, "count": 2}
    assert result["per_room"] == {}


def test_regression_error():
    task = Task(kind="regression", outputs=("u", "v"))
    assert score(task, np.array([[1.0, 5.0]]), [example(v=2, u=0)])["error"] == 2
    with pytest.raises(InputError, match="no finite number for the target 'v'"):
        score(task, np.zeros((1, 2)), [example(u=0, v=np.nan)])


def test_a_class_that_the_model_lacks_is_refused():
    with pytest.raises(InputError, match="has the label 'c'"):
        score(CLASSES, np.zeros((1, 2)), [example("c")])


def test_wilson_interval_of_half_of_a_hundred():
    assert wilson_interval(0.5, 100) == pytest.approx([0.4038, 0.5962], abs=1e-4)


@pytest.mark.parametrize(
    ("outputs", "estimate", "error"),
    [
        (("a_x", "b_x", "a_y", "b_y"), [3, 0, 4, 1], (5 + 1) / 2),
        (("l_a_x", "l_a_y", "l_a_z", "b_z", "b_y", "b_x"), [2, 3, 6, 0, 0, -1], (7 + 1) / 2),
    ],
)
def test_mpjpe_is_the_mean_distance_of_the_joints(outputs, estimate, error):
    task = Task(kind="regression", outputs=outputs, metric="mpjpe", unit="cm")
    result = score(task, np.array([estimate]), [example(**dict.fromkeys(outputs, 0))])
    assert (result["metric"], result["error"]) == ("MPJPE in cm", error)


def test_breathing_error_and_its_interval():
    task = Task(kind="regression", outputs=("rate",), unit="breaths a minute")
    result = score(task, np.array([[9.0], [17.0]]), [example(rate=12)] * 2)
    assert (result["metric"], result["error"]) == ("mean absolute error in breaths a minute", 4)
    assert result["error_interval"] == pytest.approx([4 - 1.96, 4 + 1.96], abs=1e-3)


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (("a_x", "a_y", "a_z", "b_x", "b_y"), r"\[2 joints, 3\], found \[5\] without 'b_z'"),
        (("a_x", "a_y", "weight"), "named like wrist_x, found 'weight'"),
    ],
)
def test_mpjpe_needs_whole_joints(outputs, message):
    with pytest.raises(ValueError, match=message):
        Task(kind="regression", outputs=outputs, metric="mpjpe")


@pytest.mark.parametrize(
    ("labels", "wrong", "is_like_chance"),
    [
        ("ab" * 3, 2, True),  # 4 of 6
        ("ab" * 3, 0, False),
        ("ab" * 50, 30, False),
        ("a" * 90 + "b" * 10, 10, True),  # far above one in two, and no better than always 'a'
        ("a" * 20, 0, True),
    ],
)
def test_chance_is_the_share_of_the_largest_class(labels, wrong, is_like_chance):
    answers = np.array(["ab".index(label) for label in labels])
    answers[:wrong] = 1 - answers[:wrong]
    figures = score(CLASSES, np.eye(2)[answers], list(map(example, labels)))
    assert figures["chance"] == labels.count("a") / len(labels)
    assert bool(like_chance(figures)) == is_like_chance


@pytest.mark.parametrize(("learnt", "is_like_chance"), [(0, True), (0.1, True), (0.8, False)])
def test_for_regression_chance_is_the_error_of_the_median(learnt, is_like_chance):
    rates = np.linspace(10, 20, 20)
    outputs = 15 + learnt * (rates[:, None] - 15)
    task = Task(kind="regression", outputs=("rate",))
    figures = score(task, outputs, [example(rate=rate) for rate in rates])
    assert figures["chance"] == pytest.approx(np.abs(rates - 15).mean())
    assert bool(like_chance(figures)) == is_like_chance
