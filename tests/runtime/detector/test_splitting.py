import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfcrate.capture import open_parser
from rfcrate.signal import WifiFrontEnd
from rfcrate.signal.hops import Hops
from rfcrate_runtime.detector.history import History
from rfcrate_runtime.detector.splitting import MAX_RATINGS, durations_hops
from tests.support.scripted_hops import HOP_S, WINDOW, detector, hops, infer, move, play, rest
from tests.support.toy import recording


def splitting(model=infer, **changes):
    """Both gestures last six hops, unless told otherwise."""
    durations_s = {"push": 6 * HOP_S, "wave": 6 * HOP_S}
    return detector(model, **{"durations_s": durations_s, "refractory_s": 0.5, **changes})


def labels(steps, **changes):
    return [event.label for event in play(splitting(**changes), hops(steps))]


@pytest.mark.parametrize("pause_hops", [4, 2, 1, 0])
@pytest.mark.parametrize("names", [["push"] * 10, ["push", "wave", "wave", "push", "push"] * 2])
def test_ten_gestures_give_ten_events_whatever_the_pause(names, pause_hops):
    steps = [step for name in names for step in move(name) + rest(pause_hops)]
    events = play(splitting(), hops(rest(40) + steps + rest(9)))
    assert [event.label for event in events] == names
    starts_s = (40 + (6 + pause_hops) * np.arange(10)) * HOP_S
    assert [event.start_s for event in events] == pytest.approx(starts_s, abs=HOP_S)


@pytest.mark.parametrize("push_hops", [5, 8])
def test_the_scores_place_a_cut_that_the_levels_do_not_show(push_hops):
    steps = rest(20) + move("push", push_hops) + move("wave", 13 - push_hops) + rest(9)
    first, second = play(splitting(temperature=2), hops(steps))
    assert (first.label, second.label) == ("push", "wave")
    assert first.end_s == second.start_s == pytest.approx((20 + push_hops) * HOP_S, abs=HOP_S)


def test_each_class_is_cut_at_its_own_length():
    durations_s = {"push": 4 * HOP_S, "wave": 8 * HOP_S}
    steps = rest(20) + move("push", 8) + rest(9) + move("wave", 8) + rest(9)
    assert labels(steps, durations_s=durations_s) == ["push", "push", "wave"]


def test_a_whole_gesture_is_reported_at_once_and_half_of_one_waits_for_the_rest():
    assert len(splitting().push(hops(rest(20) + move("push") + rest(1)))) == 1
    halves = rest(20) + move("push", 3) + rest(2) + move("push", 3) + rest(9)
    (event,) = play(splitting(durations_s={"push": 9 * HOP_S}), hops(halves))
    assert event.end_s - event.start_s == 8 * HOP_S


def test_a_class_that_goes_on_gives_one_event_each_time():
    walk = move("wave", 5 * WINDOW)
    steps = rest(200) + walk + move("push") + rest(9) + walk + rest(9)
    assert labels(steps, durations_s={"push": 6 * HOP_S}, memory_s=90) == ["wave", "push", "wave"]


def test_rest_never_runs_the_model():
    loop = splitting()
    assert play(loop, hops(rest(2000), noise_db=1.0)) == []
    assert loop.inferences == 0


def test_steady_noise_is_not_cut_into_gestures():
    steps = rest(200) + move("wave", 30, 12) + move("push", 6, 25) + rest(9, 12)
    events = play(splitting(steady_db=2), hops(steps, noise_db=0.3))
    assert [event.label for event in events] == ["push"]


def test_the_end_of_a_stream_gives_the_whole_gestures_and_no_fragment():
    steps = move("wave", 5) + rest(20) + move("push") + move("wave") + move("push", 4)
    assert labels(steps) == ["push", "wave"]


@pytest.mark.parametrize(
    "clip", [move("push", 8), move("push", 3) + rest(9), rest(3) + move("push") + rest(3)]
)
def test_a_bare_clip_gives_its_event(clip):
    assert labels(clip) == ["push"]


def test_stale_hops_skip_the_model_and_the_newest_gesture_waits():
    loop, stream = splitting(), hops(rest(20) + move("wave") + move("push") + rest(9))
    assert loop.push(stream[:36], stale=True) == []
    assert loop.inferences == 0
    assert [event.label for event in play(loop, stream[36:])] == ["push"]


def test_scores_that_are_not_finite_give_no_event():
    loop = splitting(lambda windows: infer(windows) * np.nan)
    assert play(loop, hops(rest(20) + move("push") + rest(9))) == []
    assert [rejection.reason for rejection in loop.rejections] == ["broken"]


def test_durations_of_classes_that_the_model_lacks_are_ignored():
    assert labels(rest(20) + move("push", 12) + rest(9), durations_s={"clap": 1.5}) == ["push"]


MOVES = st.builds(
    move, st.sampled_from(["push", "wave", "idle", None]), st.integers(1, 30), st.floats(0, 20)
)
PLACES = st.lists(st.integers(0, 100), max_size=5)


@settings(max_examples=25)
@given(st.lists(MOVES, min_size=1, max_size=6), PLACES, PLACES)
def test_any_chunking_gives_the_same_events(parts, restarts, cuts):
    steps = [step for part in parts for step in part] + rest(30) + move("push", 6, 40)
    loop, stream = splitting(), hops(steps, restarts, 1.0)
    edges = pairwise([0, *sorted(cuts), None])
    chunked = [each for start, stop in edges for each in loop.push(stream[start:stop])]
    assert chunked + loop.finish() == play(splitting(), stream)


@pytest.mark.parametrize("endless", [move("push", 250), move(None, 250, 6.5)])
def test_state_and_work_stay_bounded_in_a_motion_that_never_ends(endless):
    loop, stream = splitting(memory_s=3600), hops(rest(1) + endless, noise_db=0.3)
    loop.push(stream[:100])
    levels_bytes = 2 * 9 * 150  # the gate remembers each level twice
    size = len(pickle.dumps(loop)) + levels_bytes
    loop.push(stream[100:])
    assert len(pickle.dumps(loop)) < size + 8000
    assert loop.inferences < 2 * MAX_RATINGS * len(stream)


def test_an_even_motion_has_its_own_length_whatever_rest_is_around_it():
    assert durations_hops(np.array([0, 0, 5, 5, 5, 5, 0.0])) == pytest.approx([4, 4, 4, 3, 2, 1, 1])


def test_hops_shown_alone_keep_their_frames_and_hold_none_of_their_neighbours():
    packets = open_parser("toy").read_all([recording(1)])
    front_end = WifiFrontEnd().fitted_to([packets])
    stream = Hops.join([front_end.open().push(each) for each in packets])[:40]
    history = History(front_end)
    for hop in zip(stream.tokens, stream.end_s, stream.motion_db, strict=True):
        history.append(*hop)
    patch_frames, hop_frames = front_end.patch_and_hop_frames
    alone = history.alone(22, 29, start=20).reshape(20, patch_frames, -1)
    together = history.window(20).reshape(alone.shape)
    assert np.array_equal(alone[5:10], together[5:10])
    assert np.array_equal(alone[2, -hop_frames:], together[2, -hop_frames:])
    assert np.array_equal(alone[10, :-hop_frames], together[10, :-hop_frames])
    for outside in (alone[:2], alone[2, :-hop_frames], alone[10, -hop_frames:], alone[13:]):
        assert not outside.any()
