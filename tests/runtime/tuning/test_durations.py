import pytest

from rfcrate_runtime.detector import Detector
from rfcrate_runtime.tuning.gate_search import tune_gate
from rfcrate_runtime.tuning.joined_clips import join_clips
from tests.support.scripted_hops import (
    FRONT_END,
    HOP_S,
    TASK,
    ScriptedFrontEnd,
    example,
    gesture_clips,
    hops,
    infer,
    move,
    play,
    rest,
)

REST = example("idle", rest(300))
WALKS = [example("walk", move("wave", 12), seed=seed) for seed in range(6)]


def tuned(examples, front_end=FRONT_END):
    return tune_gate(list(join_clips([*examples, REST], front_end)), front_end)


def test_each_gesture_gets_its_duration_and_walking_gets_none():
    claps = [example("clap", rest(4) + move("push", 4) + rest(4), seed=seed) for seed in range(6)]
    expected = {"clap": 4 * HOP_S, "push": 6 * HOP_S, "wave": 6 * HOP_S}
    assert tuned(gesture_clips(12) + claps + WALKS).durations_s == pytest.approx(expected, abs=0.05)


def test_tuned_settings_split_gestures_that_touch():
    settings = tuned(gesture_clips(24))
    push = move("push", 1, 10) + move("push", 4) + move("push", 1, 10)
    events = play(Detector(settings, TASK, FRONT_END, infer), hops(rest(40) + 5 * push + rest(9)))
    assert [event.label for event in events] == ["push"] * 5


def test_nothing_is_split_if_half_of_the_classes_go_on():
    assert tuned(gesture_clips(12)[::2] + WALKS).durations_s == {}


def test_activities_are_not_split():
    class LongWindows(ScriptedFrontEnd):
        hop_duration_s = property(lambda self: 4 * HOP_S)

    assert tuned(gesture_clips(12), LongWindows()).durations_s == {}
