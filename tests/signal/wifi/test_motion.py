"""The motion measure, on a made-up room: a few static paths, and a few that may move."""

import numpy as np
import pytest

from rfcrate.capture import Layout, Packets
from rfcrate.errors import InputError
from rfcrate.signal.wifi.motion import MOTION_DB, MotionMeter, is_motionless, motion_levels

SUBCARRIERS = np.arange(-26, 26)
LAYOUT = Layout(radio="esp32", rx=(0,), tx=(0,), subcarriers=tuple(SUBCARRIERS.tolist()))
RATES_HZ = [10, 20, 45, 100, 1000]


def anything_moved(packets):
    levels = motion_levels(packets)
    return any(level.above_rest_db > MOTION_DB for level in levels) if levels else None


def path(delay_ns):
    return np.exp(-2j * np.pi * SUBCARRIERS * 312.5e3 * delay_ns * 1e-9)


def room(rate_hz=100, moving_s=(0, 0), duration_s=6, noise=0.02, dopplers_hz=(2.3, -5.9, 8.7)):
    rng = np.random.default_rng(0)
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    moved_s = time_s.clip(*moving_s)[:, None]
    csi = path(0) + 0.4 * path(90)
    for limb, doppler_hz in enumerate(dopplers_hz):
        csi = csi + 0.15 * path(70 + 25 * limb) * np.exp(2j * np.pi * doppler_hz * moved_s)
    csi += noise * (rng.normal(size=csi.shape) + 1j * rng.normal(size=csi.shape))
    csi *= np.exp(2j * np.pi * rng.random((len(time_s), 1)))
    return Packets(LAYOUT, csi[:, None, None].astype(np.complex64), time_s)


def is_moving(packets):
    return np.array([level.above_rest_db > MOTION_DB for level in motion_levels(packets)])


def changed(packets, csi=None, time_s=None):
    csi = packets.csi if csi is None else csi.astype(np.complex64)
    return Packets(packets.layout, csi, packets.time_s if time_s is None else time_s)


def picked(packets, which):
    return changed(packets, packets.csi[which], packets.time_s[which])


def gain_jumps(packets, rng):
    gains = np.repeat(10 ** rng.uniform(-1, 1, len(packets)), 30)[: len(packets)]
    return changed(packets, packets.csi * gains[:, None, None, None])


def another_response(packets, rng):
    """Another filter tilts the band, for two seconds in every four."""
    is_tilted = (packets.time_s % 4 > 2)[:, None, None, None]
    return changed(packets, packets.csi * (1 + is_tilted * SUBCARRIERS / 80))


def stray_packets(packets, rng):
    is_stray = (rng.random(len(packets)) < 0.08)[:, None, None, None]
    return changed(packets, np.where(is_stray, path(0) + path(200), packets.csi))


def loss(packets, rng):
    return picked(packets, rng.random(len(packets)) > 0.4)


def bursts(packets, rng):
    return changed(packets, time_s=packets.time_s // 0.1 * 0.1 + packets.time_s % 0.1 / 100)


def duplicates(packets, rng):
    return changed(packets, packets.csi[np.arange(len(packets)) // 2])


def junk(packets, rng):
    csi = packets.csi.copy()
    csi[::11], csi[5::17, ..., 3] = 0, np.nan
    return changed(packets, csi)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_motion_is_told_from_rest_at_any_rate_even_from_the_start(rate_hz):
    assert is_moving(room(rate_hz, moving_s=(0, 6))).all()
    assert anything_moved(room(rate_hz)) is False


@pytest.mark.parametrize("rate_hz", [20, 100])
@pytest.mark.parametrize(
    "fault", [gain_jumps, another_response, stray_packets, loss, bursts, duplicates, junk]
)
def test_a_fault_of_the_radio_neither_makes_nor_hides_motion(fault, rate_hz):
    rng = np.random.default_rng(1)
    assert anything_moved(fault(room(rate_hz), rng)) is False
    assert is_moving(fault(room(rate_hz, moving_s=(0, 6)), rng)).mean() > 0.9


@pytest.mark.parametrize("rate_hz", [20, 100])
@pytest.mark.parametrize("noise", [0, 0.001, 0.3])
def test_noise_of_any_strength_is_rest(noise, rate_hz):
    assert anything_moved(room(rate_hz, noise=noise)) is False


def test_walking_that_a_low_rate_aliases_is_still_motion():
    assert is_moving(room(20, moving_s=(0, 6), dopplers_hz=(27, -16, 33))).all()


@pytest.mark.parametrize("doppler_hz", [1, 10 / 3, 5, 10, 23])
def test_no_steady_speed_is_a_blind_spot(doppler_hz):
    assert is_moving(room(moving_s=(0, 6), dopplers_hz=[doppler_hz], noise=0.005)).all()


def test_the_level_follows_the_start_and_end_of_a_motion_within_a_second():
    levels = motion_levels(room(moving_s=(2, 4)))
    moving_s = [level.time_s for level in levels if level.above_rest_db > MOTION_DB]
    assert 2 < moving_s[0] < 2.6
    assert 4 < moving_s[-1] < 5


def test_the_rest_level_is_the_noise():
    quiet, loud = (motion_levels(room(noise=noise))[-1].rest_db for noise in (0.02, 0.2))
    assert loud - quiet == pytest.approx(20, abs=1.5)


@pytest.mark.parametrize("chunk", [1, 7, 250])
def test_levels_are_causal_and_the_same_for_any_chunks(chunk):
    packets = loss(duplicates(room(300, moving_s=(2, 4)), None), np.random.default_rng(0))
    meter, levels = MotionMeter(LAYOUT), []
    for start in range(0, len(packets), chunk):
        levels += meter.push(packets[start : start + chunk])
    assert len(levels) > 40
    assert levels == motion_levels(packets)


def test_a_room_that_changed_during_a_long_gap_is_still():
    packets = room(moving_s=(2.5, 4.5), duration_s=8)
    levels = motion_levels(picked(packets, np.abs(packets.time_s - 3.5) > 1.2))
    assert levels[-1].time_s > 7
    assert max(level.above_rest_db for level in levels) < MOTION_DB


def test_a_short_take_is_judged_if_it_can_be():
    assert anything_moved(room(moving_s=(0, 1), duration_s=0.8)) is True
    assert anything_moved(room(moving_s=(0, 1), duration_s=0.3)) is None
    assert anything_moved(room(duration_s=0)) is None


def test_one_subcarrier_is_refused():
    with pytest.raises(InputError, match="fewer than two usable"):
        MotionMeter(Layout(radio="esp32", rx=(0,), tx=(0,), subcarriers=(1,)))


def test_a_take_is_motionless_only_if_that_is_sure():
    assert is_motionless(room())
    assert not is_motionless(room(moving_s=(0, 1), duration_s=0.8))
    assert not is_motionless(room(duration_s=0.3))
