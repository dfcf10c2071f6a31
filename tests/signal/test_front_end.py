"""What the rest of the code asks of any front end, in place of asking for its class."""

import pytest

from rfcrate.capture import Layout
from rfcrate.recipe import load_recipe
from rfcrate.signal import UwbFrontEnd, WifiFrontEnd

INTEL = Layout(radio="intel5300", rx=(0, 1, 2), tx=(0,), subcarriers=tuple(range(30)))


@pytest.mark.parametrize(
    ("recipe", "stall_s", "doppler_bin_hz", "has_static_channel", "is_image"),
    [
        ("wifi-gesture", 0.5, 2.5, True, False),
        ("uwb-activity", 0.5, 2.5, False, False),
        ("radar-pose", None, None, False, True),
    ],
)
def test_each_kind_describes_itself(recipe, stall_s, doppler_bin_hz, has_static_channel, is_image):
    front_end = load_recipe(recipe).front_end
    assert front_end.stall_s == stall_s
    assert front_end.doppler_bin_hz == doppler_bin_hz
    assert front_end.has_static_channel == has_static_channel
    assert (front_end.patched_image is not None) == is_image


@pytest.mark.parametrize(
    ("front_end", "message"),
    [
        (WifiFrontEnd(rate_hz=10_000), "4,000 samples in a frame"),
        (
            WifiFrontEnd(layout=INTEL, rate_hz=1000, frame_s=2, hop_s=6, patch_s=6, window_s=6),
            "21,600,000 values of signal for each hop",  # 120 frames, 2,000 samples, 3 x 30 values
        ),
        (UwbFrontEnd(rate_hz=10_000, patch_s=1, taps=4096, pool=4096), "40,960,000 values of sig"),
        (UwbFrontEnd(taps=4096, window_s=60), "values in a window"),
    ],
)
def test_a_front_end_that_would_take_too_much_memory_is_refused(front_end, message):
    with pytest.raises(ValueError, match=message):
        front_end.check_limits()
