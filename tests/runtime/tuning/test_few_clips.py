"""A first data set leaves about four clips to tune the gate on, and the next may be weaker."""

import pytest

from rfcrate_runtime.detector import Detector
from rfcrate_runtime.tuning.thresholds import tune_detector
from tests.support.scripted_hops import (
    FRONT_END,
    TASK,
    gesture_clips,
    hops,
    infer,
    move,
    play,
    rest,
)


@pytest.mark.parametrize(
    ("clips", "length_hops", "is_found"),
    [(4, 2, True), (4, 1, False), (24, 5, True), (24, 3, False), (200, 5, True)],
)
def test_fewer_clips_leave_more_room_for_a_briefer_motion(clips, length_hops, is_found):
    """Every clip's motion lasts six hops."""
    settings = tune_detector(infer, TASK, FRONT_END, gesture_clips(clips))
    stream = hops(rest(40) + move("wave", length_hops) + rest(9))
    events = play(Detector(settings, TASK, FRONT_END, infer), stream)
    assert [event.label for event in events] == (["wave"] if is_found else [])
