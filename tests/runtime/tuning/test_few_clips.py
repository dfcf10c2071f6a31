"""A first data set leaves about four clips to tune the gate on."""

import pytest

from rfcrate_runtime.tuning.gate_search import safety_factor


@pytest.mark.parametrize(("clips", "share"), [(4, 0.286), (6, 0.35), (24, 0.7), (340, 0.7)])
def test_fewer_clips_leave_more_room_for_a_weaker_motion(clips, share):
    assert safety_factor(clips) == pytest.approx(share, abs=1e-3)
