import numpy as np
import pytest

from rfcrate.capture.arrays.parser import plain_layout
from rfcrate.explain.attention import overlay, spread_over_frames
from rfcrate.explain.maps import draw_map
from rfcrate.signal import ImageFrontEnd, UwbFrontEnd, WifiFrontEnd
from rfcrate.signal.patches import cut_patches

WIFI = WifiFrontEnd(
    layout=plain_layout("test", (2, 1, 30)), rate_hz=100, repair_quarter_turns=False
)
UWB = UwbFrontEnd(taps=30, rate_hz=100, align=False)


def test_a_frame_gets_the_mean_attention_of_the_patches_that_hold_it():
    weights = spread_over_frames(np.array([0.0, 1, 0]), patch_frames=4, hop_frames=2)
    assert weights.tolist() == [0.5, 0.5, 0.5, 0.5, 0, 0]


@pytest.mark.parametrize(("front_end", "shape"), [(WIFI, (2, 1, 30)), (UWB, (1, 1, 30))])
@pytest.mark.parametrize("shift_hz", [-10, 20])
def test_a_motion_is_drawn_at_its_time_and_its_doppler_shift(front_end, shape, shift_hz):
    time_s = np.arange(400) / 100
    longer_path = np.exp(-0.2j * np.arange(30))
    burst = 0.2 * np.exp(2j * np.pi * shift_hz * time_s - np.square((time_s - 3) / 0.2))
    csi = np.ones((400, *shape), complex)
    csi[:, 0, 0] += np.outer(burst, longer_path)
    hops = front_end.tokenise([front_end.as_packets(csi, time_s)], "a burst")
    window = hops.window(len(hops) - front_end.window_hops, front_end.window_hops)
    drawn = overlay(front_end, window, np.ones(len(window)))
    row, column = np.unravel_index(drawn.levels.argmax(), drawn.levels.shape)
    rows, columns = drawn.levels.shape
    assert drawn.up.high * (1 - 2 * (row + 0.5) / rows) == pytest.approx(shift_hz)
    assert drawn.across.high * column / columns == pytest.approx(2.2, abs=0.25)
    np.testing.assert_allclose(drawn.weights, np.ones(columns))


def test_attention_to_a_patch_of_an_image_lies_on_that_patch():
    front_end, image = ImageFrontEnd(shape=(3, 4, 6), patch=(2, 2)), np.zeros((3, 4, 6), complex)
    image[:, :2, 4:] = 1j
    window = cut_patches(image, (2, 2))
    drawn = overlay(front_end, window, np.abs(window).mean(1))
    np.testing.assert_allclose(drawn.levels[::-1], np.abs(image[0]))
    np.testing.assert_allclose(drawn.weights, 6 * drawn.levels)


def test_a_map_keeps_separate_classes_apart_and_invents_nothing():
    classes = np.arange(24) % 3
    features = np.random.default_rng(0).normal(size=(24, 3)) + 50 * np.eye(3)[classes]
    drawn = draw_map(features, classes)
    assert drawn.neighbour_agreement == 1
    names = np.stack([drawn.labels[each] for each in range(3)])
    assert (np.linalg.norm(drawn.points[:, None] - names, axis=-1).argmin(1) == classes).all()
    assert not np.ptp(draw_map(np.ones((24, 3)), classes).points)
