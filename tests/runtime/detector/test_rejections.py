import numpy as np
import pytest

from rfcrate.errors import InputError
from rfcrate_runtime.detector import Detector
from tests.support.scripted_hops import (
    FRONT_END,
    SETTINGS,
    TASK,
    detector,
    hops,
    infer,
    move,
    play,
    rest,
)

WAVE = rest(20) + move("wave") + rest(20)


def judged(similarity, vote=None):
    """Its threshold falls from 0.8 through 0.4 to 0, and only `wave` has this similarity."""

    def judge(window, probabilities):
        return probabilities if vote is None else np.array(vote), np.array([1, similarity, 1])

    settings = SETTINGS.model_copy(update={"similarity_thresholds": (0.8, 0.4, 0.0)})
    return Detector(settings, TASK, FRONT_END, infer, judge=judge)


@pytest.mark.parametrize(
    ("similarity", "sensitivity", "events"),
    [(0.41, 0.5, 1), (0.39, 0.5, 0), (0.21, 0.75, 1), (0.19, 0.75, 0), (0.79, 0, 0), (0, 1, 1)],
)
def test_the_sensitivity_sets_the_least_similarity(similarity, sensitivity, events):
    loop = judged(similarity)
    loop.sensitivity = sensitivity
    assert len(play(loop, hops(WAVE))) == events
    assert loop.rejected == loop.rejected_unknown == 1 - events


def test_the_sensitivity_and_the_switch_act_on_a_running_loop():
    loop, stream = judged(0.3), hops(WAVE * 4)
    changes = [("sensitivity", 0.5), ("sensitivity", 1), ("sensitivity", 0), ("reject_unknown", 0)]
    counts = []
    for index, change in enumerate(changes):
        setattr(loop, *change)
        counts.append(len(loop.push(stream[index * len(WAVE) : (index + 1) * len(WAVE)])))
    assert counts == [0, 1, 0, 1]


def test_the_judges_vote_decides_the_label():
    (event,) = play(judged(0, vote=[0.7, 0.3, 0]), hops(WAVE))
    assert (event.label, event.confidence) == ("push", 0.7)


@pytest.mark.parametrize("value", [-0.1, 1.1, 2**1024, float("nan"), "0.5", None, True])
def test_a_bad_sensitivity_is_refused(value):
    loop = judged(1)
    with pytest.raises(InputError, match="from 0"):
        loop.sensitivity = value
    assert loop.sensitivity == 0.5


@pytest.mark.parametrize(
    ("loop", "motion", "reason", "label"),
    [
        (judged(0), move("wave"), "unknown", "wave"),
        (detector(), move("idle"), "idle", "idle"),
        (detector(max_idle=0.001), move("wave"), "idle", "wave"),
        (detector(min_confidence=0.999), move("wave"), "doubtful", "wave"),
        (detector(), move("wave", 24), "ongoing", "wave"),
        (detector(lambda windows: infer(windows) * np.nan), move("wave"), "broken", None),
    ],
)
def test_a_rejection_says_why(loop, motion, reason, label):
    play(loop, hops(rest(20) + motion + rest(20)))
    (rejection,) = loop.rejections
    assert (rejection.reason, rejection.label) == (reason, label)
    assert 5 <= rejection.start_s < rejection.end_s
