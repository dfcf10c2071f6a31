import numpy as np
import pytest

from rfcrate.task import Task
from rfcrate_runtime.detector import Detector, DetectorSettings
from rfcrate_runtime.tuning.thresholds import tune_detector
from tests.support.scripted_hops import (
    FRONT_END,
    REST_DB,
    TASK,
    example,
    gesture_clips,
    hops,
    infer,
    move,
    play,
    rest,
)

ONE_WAVE = hops(rest(20) + move("wave") + rest(4))


@pytest.mark.parametrize("above_db", [3, 20])
@pytest.mark.parametrize("with_rest", [False, True])
def test_tuned_settings_find_each_gesture_of_a_new_stream(above_db, with_rest):
    validation = gesture_clips(20, above_db) + [example("idle", rest(300))] * with_rest
    settings = tune_detector(infer, TASK, FRONT_END, validation)
    assert settings.rest_db == pytest.approx(REST_DB, abs=1)
    twitch = move("wave", 1, above_db) + rest(30)
    steps = rest(400) + move("push", 6, above_db) + rest(30) + twitch + move("wave", 6, above_db)
    stream = hops(steps + rest(9), noise_db=0.3, seed=99)
    events = play(Detector(settings, TASK, FRONT_END, infer), stream)
    assert [event.label for event in events] == ["push", "wave"]
    assert DetectorSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(("above_db", "expected"), [(11, ["wave"]), (7, [])])
def test_the_gate_is_set_high_but_leaves_room_for_a_fainter_person(above_db, expected):
    settings = tune_detector(infer, TASK, FRONT_END, gesture_clips(24, above_db=15))
    stream = hops(rest(40) + move("wave", 11, above_db) + rest(9))
    events = play(Detector(settings, TASK, FRONT_END, infer), stream)
    assert [event.label for event in events] == expected


def test_confidence_matches_how_often_the_model_is_right():
    mislabelled = [example("push", rest(3) + move("wave") + rest(3), seed=n) for n in range(10)]
    settings = tune_detector(infer, TASK, FRONT_END, gesture_clips(30) + mislabelled)
    (event,) = play(Detector(settings, TASK, FRONT_END, infer), ONE_WAVE)
    assert event.confidence == pytest.approx(0.75, abs=0.03)


def test_a_few_right_clips_do_not_prove_certainty():
    settings = tune_detector(infer, TASK, FRONT_END, gesture_clips(4))
    (event,) = play(Detector(settings, TASK, FRONT_END, infer), ONE_WAVE)
    assert 0.8 < event.confidence < 0.95


def test_doubt_about_rest_is_allowed_as_far_as_real_gestures_raise_it():
    faint = [example("push", rest(3) + move("push", 4) + move("idle", 3)) for _ in range(20)]
    clear, unclear = (
        tune_detector(infer, TASK, FRONT_END, gesture_clips(400) + more) for more in ([], faint)
    )
    assert clear.max_idle == 0.05 < unclear.max_idle


def test_with_nothing_to_tune_on_the_defaults_stand():
    regression = Task(kind="regression", outputs=("x", "y", "z"))
    assert tune_detector(infer, regression, FRONT_END, gesture_clips(4)) == DetectorSettings()
    assert tune_detector(infer, TASK, FRONT_END, []) == DetectorSettings()
    assert tune_detector(infer, TASK, FRONT_END, [example("idle", rest(50))]) == DetectorSettings()


def test_the_work_of_tuning_is_bounded():
    windows = []

    def counting(batch):
        windows.append(len(batch))
        return infer(batch)

    tune_detector(counting, TASK, FRONT_END, gesture_clips(1000))
    assert 0 < np.sum(windows) <= 500
