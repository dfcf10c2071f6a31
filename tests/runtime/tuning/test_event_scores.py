import json

import numpy as np
import pytest

from rfcrate.errors import InputError
from rfcrate.task import Task
from rfcrate_runtime.tuning.event_scores import score_stream
from rfcrate_runtime.tuning.joined_clips import join_clips
from tests.support.scripted_hops import (
    FRONT_END,
    HOP_S,
    SETTINGS,
    TASK,
    example,
    gesture_clips,
    infer,
    move,
    rest,
)


def score(examples):
    return score_stream(infer, TASK, FRONT_END, SETTINGS, examples)


@pytest.mark.parametrize("rests", [[], [example("idle", rest(300))]])
def test_joins_do_not_mark_the_clips(rests):
    (joined,) = join_clips(gesture_clips(20) + rests, FRONT_END)
    assert not joined.hops.restarted[1:].any()
    assert np.diff(joined.hops.end_s) == pytest.approx(HOP_S)
    assert len(set(np.diff([take.start_s for take in joined.takes]))) > 5
    assert [take.label for take in joined.takes] != ["push", "wave"] * 10
    assert joined.hops.motion_db.min() > SETTINGS.rest_db - 2


def test_pauses_come_from_the_same_person_and_leave_out_getting_up():
    own = example("idle", move("idle", 9) + rest(100, 3) + move("idle", 9), user="a")
    other = example("idle", rest(100, -9), user="b")
    (joined,) = join_clips([other, own, *gesture_clips(20)], FRONT_END)
    times_s = np.concatenate([take.times_s for take in joined.takes])
    pauses_db = joined.hops.motion_db[~np.isin(joined.hops.end_s, times_s)]
    assert pauses_db == pytest.approx(SETTINGS.rest_db + 3, abs=1.5)


def test_each_kind_of_mistake_is_counted():
    wrong = example("push", rest(3) + move("wave") + rest(3))
    missed = example("push", rest(3) + move("push", above_db=1) + rest(3))
    doubled = example("push", move("push", 4) + rest(3) + move("push", 4) + rest(1))
    restless = example("idle", rest(3) + move("wave") + rest(7191))
    result = score([*gesture_clips(7), gesture_clips(2)[0], wrong, missed, doubled, restless])
    expected = {
        "clips": 10,
        "clip_accuracy": 0.9,
        "pauses": "recorded rest",
        "events": 10,
        "event_recall": 0.8,
        "event_precision": 0.8,
        "exact_recall": 0.7,
        "delay_s_median": SETTINGS.settle_s,
        "rest_s": 1800,
        "false_alarms": 1,
        "false_alarms_per_hour": 2,
    }
    assert {key: result[key] for key in expected} == expected
    assert json.loads(json.dumps(result)) == result


def test_without_pauses_unbroken_repeats_merge():
    result = score([example("push", move("push", 12), seed=seed) for seed in range(5)])
    assert result["clip_accuracy"] == 1
    assert result["back_to_back_recall"] == 0.2


def test_what_the_data_cannot_tell_is_none():
    no_rest, only_rest = score(gesture_clips(6)), score([example("idle", rest(100))])
    assert (no_rest["pauses"], no_rest["event_recall"]) == ("clip margins", 1)
    assert no_rest["false_alarms"] is no_rest["false_alarms_per_hour"] is None
    assert only_rest["event_recall"] is only_rest["clip_accuracy"] is None
    assert only_rest["false_alarms"] == 0


def test_regression_is_refused():
    with pytest.raises(InputError, match="regression"):
        score_stream(infer, Task(kind="regression", outputs=("x",)), FRONT_END, SETTINGS, [])


def test_clips_of_unknown_classes_are_counted_apart():
    twice = example("jump", move("push", 4) + rest(3) + move("wave", 4) + rest(1))
    silent = example("walk", rest(3) + move("idle") + rest(3))
    alone, mixed = score(gesture_clips(6)), score([twice, silent, *gesture_clips(6)])
    assert (alone["unknown_clips"], alone["unknown_accepted"]) == (0, 0)
    assert mixed == alone | {"unknown_clips": 2, "unknown_accepted": 1}
