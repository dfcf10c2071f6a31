import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfcrate.task import Task
from rfcrate_runtime.detector import Event, Reading
from tests.support.scripted_hops import (
    HOP_S,
    REST_DB,
    WINDOW,
    detector,
    hops,
    infer,
    labels,
    move,
    play,
    rest,
)

REGRESSION = Task(kind="regression", outputs=("x", "y", "z"))


def test_a_gesture_gives_one_event_with_its_times_once_it_has_settled():
    loop, stream = detector(), hops(rest(20) + move("push") + rest(20))
    assert loop.push(stream[:27]) == []
    certainty = pytest.approx(np.exp(6) / (np.exp(6) + 2))
    assert loop.push(stream[27:28]) == [Event("push", 5.0, 6.5, certainty)]
    assert play(loop, stream[28:]) == []
    assert (loop.inferences, loop.events) == (1, 1)


def test_rest_never_runs_the_model():
    loop = detector(preview=True)
    assert play(loop, hops(rest(2000), noise_db=1.0)) == []
    assert loop.inferences == 0


def test_idle_and_doubtful_motions_are_rejected():
    torn = move("push", 3) + move("wave", 3)
    loop = detector(min_confidence=0.6)
    steps = rest(9) + move("idle") + rest(9) + torn + rest(9) + move("wave") + rest(9)
    assert [event.label for event in play(loop, hops(steps))] == ["wave"]
    assert loop.rejected == 2


def test_a_motion_that_might_be_rest_is_rejected():
    fidget = rest(20) + move("push", 4) + move("idle", 2) + rest(9)
    assert (labels(fidget, max_idle=0.2), labels(fidget, max_idle=0.1)) == (["push"], [])


def test_temperature_divides_the_logits():
    (event,) = play(detector(temperature=6), hops(rest(20) + move("push") + rest(4)))
    assert event.confidence == pytest.approx(np.e / (np.e + 2))


def test_hysteresis_keeps_a_fading_motion_whole_but_does_not_start_one():
    fading = move("push", 2) + move("push", 5, above_db=5) + move("push", 2)
    (event,) = play(detector(), hops(rest(20) + fading + rest(9)))
    assert event.end_s - event.start_s == 9 * HOP_S
    assert labels(rest(20) + move("push", above_db=5) + rest(9)) == []


def test_a_pause_shorter_than_the_settling_time_does_not_split_a_gesture():
    steps = rest(20) + move("push", 3) + rest(3) + move("push", 3) + rest(9)
    assert labels(steps, settle_s=1.0) == ["push"]
    assert labels(steps, settle_s=0.5) == ["push", "push"]


def test_the_refractory_time_swallows_an_afterthought_but_not_the_next_gesture():
    start = rest(20) + move("push") + rest(2)
    assert labels(start + move("wave", 2) + rest(9)) == ["push"]
    assert labels(start + move("wave", 2) + rest(9), refractory_s=0) == ["push", "wave"]
    assert labels(start + move("wave") + rest(9)) == ["push", "wave"]


def test_a_rejected_motion_starts_no_refractory_time():
    assert labels(rest(20) + move("idle") + rest(2) + move("wave", 2) + rest(9)) == ["wave"]


def test_a_weak_motion_is_dropped_before_the_model():
    loop = detector(min_strength_db_s=10)
    steps = rest(20) + move("wave", 2) + rest(9) + move("push", 3) + rest(9)
    assert [event.label for event in play(loop, hops(steps))] == ["push"]
    assert loop.inferences == 1


def test_the_gesture_before_is_not_shown_to_the_model_again():
    steps = rest(20) + move("push", 8) + rest(2) + move("wave", 1) + rest(9)
    assert labels(steps, refractory_s=0) == ["push", "wave"]


def test_a_long_motion_gives_one_event_until_its_label_changes():
    assert labels(rest(20) + move("wave", 5 * WINDOW) + rest(9)) == ["wave"]
    both = move("wave", 3 * WINDOW) + move("push", 3 * WINDOW)
    assert labels(rest(20) + both + rest(9)) == ["wave", "push"]


def test_a_false_start_does_not_cut_the_gesture_in_two():
    steps = rest(20) + move("idle", 3, 7) + rest(7, 7) + move("push", 6) + rest(9)
    assert labels(steps) == ["push"]


@pytest.mark.parametrize("rest_db", [REST_DB, None])
@pytest.mark.parametrize(
    "clip",
    [
        move("push", WINDOW),
        move("push", WINDOW - 4),
        move("push", WINDOW + 4),
        move("push", 3) + rest(9),
        rest(9) + move("push", 3),
        rest(3) + move("push") + rest(3),
    ],
)
def test_a_bare_clip_gives_its_event(clip, rest_db):
    assert labels(clip, rest_db=rest_db) == ["push"]


def test_a_clip_of_rest_gives_nothing():
    assert labels(rest(WINDOW)) == []
    assert detector().finish() == []


def test_fragments_at_the_ends_of_a_stream_are_no_events():
    steps = move("wave", 7) + rest(20) + move("push") + rest(20) + move("wave", 7)
    assert labels(steps) == ["push"]


def test_finish_flushes_a_motion_that_has_not_settled():
    for ending in (move("push", 8), move("push", 3) + rest(1)):
        loop = detector()
        assert loop.push(hops(rest(30) + ending)) == []
        assert [event.label for event in loop.finish()] == ["push"]
        assert loop.finish() == []


def test_a_stall_ends_the_motion_and_no_window_spans_it():
    steps = rest(30) + move("push", 8) + move("wave", 8) + rest(30)
    first, second = play(detector(), hops(steps, restarts=[38]))
    assert (first.label, first.end_s) == ("push", 9.5)
    assert (second.label, second.start_s) == ("wave", 10.5)
    assert second.confidence == pytest.approx(np.exp(8) / (np.exp(8) + 2))


def test_the_gate_follows_a_room_that_becomes_noisier_for_good():
    loop = detector()
    stream = hops(rest(200) + move("idle", 400, 12) + move("push", 6, 25) + rest(9, 12))
    assert loop.push(stream[:400]) == []
    settled = loop.inferences
    assert [event.label for event in play(loop, stream[400:])] == ["push"]
    assert (loop.inferences, loop.rest_db) == (settled + 1, REST_DB + 12)


def test_steady_noise_is_learnt_at_once_without_an_event():
    steps = rest(200) + move("wave", 30, 12) + move("push", 6, 25) + rest(9, 12)
    events = play(detector(steady_db=2), hops(steps, noise_db=0.3))
    assert [event.label for event in events] == ["push"]


def test_the_gate_follows_a_quieter_room():
    assert labels(rest(20, -15) + move("push", 6, -3) + rest(9, -15)) == ["push"]


def test_a_dropout_or_a_nan_does_not_jam_the_gate():
    loop = detector()
    steps = rest(60) + rest(2, -90) + rest(2, np.nan) + rest(20) + move("push") + rest(9)
    assert [event.label for event in play(loop, hops(steps))] == ["push"]
    assert loop.inferences == 1


def test_scores_that_are_not_finite_give_no_result():
    def broken(windows):
        return infer(windows) * np.nan

    stream = hops(rest(20) + move("push") + rest(9))
    assert play(detector(broken), stream) == play(detector(broken, REGRESSION), stream) == []


def test_stale_hops_skip_the_model_and_the_newest_motion_waits():
    stream = hops(rest(20) + move("wave") + rest(9) + move("push") + rest(9))
    loop = detector(preview=True)
    assert loop.push(stream[:46], stale=True) == []
    assert (loop.inferences, loop.dropped_windows) == (0, 46)
    assert loop.push(stream[46:]) == play(detector(), stream)[1:]


def test_a_motion_that_is_long_past_is_not_reported_late():
    loop, stream = detector(), hops(rest(20) + move("wave") + rest(40))
    loop.push(stream[:60], stale=True)
    assert play(loop, stream[60:]) == []


def test_preview_keeps_the_probabilities_fresh_and_changes_no_event():
    loop, stream = detector(preview=True), hops(rest(20) + move("wave") + rest(9))
    assert loop.push(stream[:23]) == []
    assert loop.moving
    assert loop.probabilities.argmax() == 1
    assert play(loop, stream[23:]) == play(detector(), stream)


def test_regression_gives_a_reading_for_each_hop_of_a_full_window_even_at_rest():
    readings = play(detector(task=REGRESSION), hops(move("wave", WINDOW + 2, above_db=0)))
    values = {"x": 0, "y": WINDOW, "z": 0}
    assert readings == [Reading(values, hop * HOP_S, 3 + hop * HOP_S) for hop in range(3)]


def test_regression_reads_a_short_clip_at_its_end():
    (reading,) = play(detector(task=REGRESSION), hops(move("push", 9)))
    assert reading.values["x"] == 9


STEPS = st.lists(
    st.builds(
        move, st.sampled_from(["push", "wave", "idle", None]), st.integers(1, 30), st.floats(0, 20)
    ),
    min_size=1,
    max_size=12,
)
PLACES = st.lists(st.integers(0, 200), max_size=8)


@given(STEPS, PLACES, PLACES, st.booleans())
def test_any_chunking_gives_the_same_results(parts, restarts, cuts, regression):
    steps = [step for part in parts for step in part] + rest(30) + move("push", 6, 40)
    stream, options = hops(steps, restarts, 1.0), {"task": REGRESSION} if regression else {}
    loop = detector(**options)
    edges = pairwise([0, *sorted(cuts), None])
    chunked = [each for start, stop in edges for each in loop.push(stream[start:stop])]
    assert chunked + loop.finish() == play(detector(**options), stream)


def test_state_stays_the_same_size():
    loop, stream = detector(), hops((rest(20) + move("push")) * 200, noise_db=1.0)
    loop.push(stream[:520])
    size = len(pickle.dumps(loop))
    assert len(loop.push(stream[520:])) == 180
    assert len(pickle.dumps(loop)) < size + 50
