import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfcrate.errors import InputError
from rfcrate.recipe import load_recipe
from rfcrate.signal import ArrayFormat, Hops, SeriesFrontEnd, UwbFrontEnd
from rfcrate.simulate.data_sets import uwb_activities
from rfcrate.simulate.people.skeleton import CROSS_SECTIONS_M2

TIME_S = np.arange(200) / 100


def scrambled(cir, seed=0):
    """With the gain and phase that each packet of a real link has."""
    rng = np.random.default_rng(seed)
    gains = rng.uniform(0.5, 2, len(cir)) * np.exp(2j * np.pi * rng.random(len(cir)))
    return (cir * gains[:, None])[:, None, None]


def moving_tap(tap, doppler_hz):
    cir = np.zeros((len(TIME_S), 35), complex)
    cir[:, 3] = 1
    cir[:, tap] += 0.05 * np.exp(2j * np.pi * doppler_hz * TIME_S)
    return cir


def tokenise(front_end, values, time_s=None):
    return front_end.tokenise([front_end.as_packets(values, time_s)], "take")


def test_a_receding_reflector_shows_at_the_tap_and_doppler_that_physics_predicts():
    speed_m_per_s, start_m = 0.5, 2.5
    ends_m, walls_m = np.array([(-0.3, 0, 0), (0.3, 0, 0)]), np.array([-50, 50, -50, 50])
    place_m = np.outer(start_m + speed_m_per_s * TIME_S[:40], (0, 1, 0))
    body_m = np.repeat(place_m[:, None], len(CROSS_SECTIONS_M2), axis=1)
    cir = uwb_activities.impulse_responses(ends_m, walls_m, body_m, np.full(40, 3.0))
    (token,) = tokenise(UwbFrontEnd(drop_taps=6), scrambled(cir)).tokens
    levels = token.reshape(19, 29)  # 2.5 Hz a row from 2.5 Hz on; taps from 6 on
    row, column = np.unravel_index(levels.imag.argmax(), levels.shape)
    assert row + 1 == round(2 * speed_m_per_s * uwb_activities.CARRIER_HZ / 3e8 / 2.5)
    assert column + 6 == round(3 + (2 * np.hypot(start_m + 0.1, 0.3) - 0.6) / 0.3)
    assert levels.imag.max() > 3 * levels.real.max()


def test_dropped_taps_reach_no_patch():
    front_end = UwbFrontEnd()
    assert front_end.drop_taps == 20
    assert np.abs(tokenise(front_end, scrambled(moving_tap(19, 10))).tokens).max() < 1e-6
    assert np.abs(tokenise(front_end, scrambled(moving_tap(20, 10))).tokens).max() > 3


def test_the_gain_and_phase_of_packets_do_not_matter():
    first, second = (tokenise(UwbFrontEnd(), scrambled(moving_tap(25, 10), n)) for n in (0, 1))
    np.testing.assert_allclose(first.tokens, second.tokens, atol=1e-3)


def test_raw_patches_are_overlapping_runs_of_samples():
    arrays = ArrayFormat(axes=("bin", "time"), rate_hz=100)
    values = np.arange(400).reshape(2, 200)
    front_end = SeriesFrontEnd(arrays=arrays, patches="raw", patch_s=0.04, hop_s=0.02)
    front_end = front_end.fitted_to([[front_end.as_packets(values)]])
    hops = tokenise(front_end, values)
    np.testing.assert_allclose(hops.tokens[1, 0], [2, 202, 3, 203, 4, 204, 5, 205], atol=1e-4)
    assert hops.end_s[:2].tolist() == pytest.approx([0.03, 0.05])


@pytest.mark.parametrize("patches", ["spectrum", "moving", "raw"])
@given(cuts=st.lists(st.integers(0, 200), max_size=12))
def test_any_chunks_give_the_same_hops(patches, cuts):
    front_end = UwbFrontEnd(patches=patches, pool=4)
    time_s = TIME_S + np.random.default_rng(0).uniform(0, 0.009, 200) + 2 * (TIME_S > 1)
    cir = scrambled(moving_tap(25, 10))
    cir[50] = np.nan
    packets, stream = front_end.as_packets(cir, time_s), front_end.open()
    edges = itertools.pairwise([0, *sorted(cuts), 200])
    live = Hops.join([stream.push(packets[a:b]) for a, b in edges])
    for name, values in vars(front_end.tokenise([packets], "take")).items():
        np.testing.assert_array_equal(getattr(live, name), values)
    assert (stream.stalls, stream.non_finite_packets, live.restarted.sum()) == (1, 1, 2)
    assert live.tokens.shape[1:] == front_end.hop_shape
    assert len(front_end.picture(live.tokens)) == len(live)


@pytest.mark.parametrize(
    ("recipe", "override", "message"),
    [
        ("uwb-activity", "drop_tap=3", "Did you mean 'drop_taps'"),
        ("uwb-activity", "drop_taps=35", "leaves none of the 35 taps"),
        ("uwb-activity", "hop_s=1", "hop_s <= patch_s"),
        ("array", "rate_hz=50", "the key 'front_end.arrays' is missing"),
        ("array", "arrays={axes: [time]}", "either rate_hz or times"),
        ("array", "arrays={axes: [bin], rate_hz: 9}", "must name the axis 'time'"),
        ("array", "arrays={axes: [time], rate_hz: 1}", "max_gap_s must be longer"),
        (
            "array",
            "arrays={axis: [time], rate_hz: 9}",
            "'front_end.arrays.axis'. Did you mean 'axes'",
        ),
    ],
)
def test_settings_that_cannot_work(recipe, override, message):
    with pytest.raises(InputError, match=message):
        load_recipe(recipe, overrides=[f"front_end.{override}"])
