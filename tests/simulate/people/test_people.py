"""The gait, pose and breathing simulators, against what physics and anatomy predict."""

import numpy as np
import pytest

from rfcrate.capture import read_capture
from rfcrate.data import read_data_set
from rfcrate.simulate.data_sets import wifi_gait, wifi_pose
from rfcrate.simulate.radio.channel import LIGHT_M_PER_S, Image, Room
from rfcrate.simulate.scene import Scene


def strongest_hz(capture, lowest_hz):
    """The strongest frequency in the power of each subcarrier, once gain is taken out."""
    power = abs(capture.csi[:, 0, 0]) ** 2
    power = power / power.mean(1, keepdims=True)
    power -= power.mean(0)
    grid_hz = np.geomspace(lowest_hz, 8 * lowest_hz, 400)
    spectrum = abs(np.exp(2j * np.pi * np.outer(grid_hz, capture.time_s)) @ power) ** 2
    return grid_hz[spectrum.sum(1).argmax()]


@pytest.mark.parametrize("radio", ["intel5300", "esp32"])
def test_the_signal_beats_at_the_labelled_breathing_rate(cli, tmp_path, radio):
    options = "--radio", radio, "--people", 2, "--takes", 1
    assert cli("simulate", "wifi-breathing", "--out", tmp_path, *options).returncode == 0
    entries = read_data_set([tmp_path])
    assert [entry.split for entry in entries] == ["train", "test"]
    for entry in entries:
        found = 60 * strongest_hz(read_capture(entry.path), lowest_hz=0.1)
        assert found == pytest.approx(dict(entry.targets)["breaths_per_min"], rel=0.06)


@pytest.mark.parametrize("speed_m_per_s", [0.8, 1.4])
def test_a_walker_shifts_the_carrier_by_twice_the_speed(tmp_path, speed_m_per_s):
    walker = wifi_gait.Walker(1.0, speed_m_per_s, steps_per_s=1.8, arm_swing_rad=0.3)
    walk = wifi_gait.Walk(0.0, -5.0, np.pi / 2, 0.0)
    echo = Image(np.array([0.0, 9.0, 1.1]), 0.0)
    room = Room((Image(np.array([-0.5, 0.0, 1.1]), 1.0), echo), np.array([0.5, 0.0, 1.1]))
    time_s = np.arange(0, wifi_gait.TAKE_S, 1 / wifi_gait.RATE_HZ)
    channel = room.channel(walker.reflectors(walk, time_s), 1, np.array([5.32e9])).ravel()
    moving = channel - channel.mean()
    shift_hz = np.angle((moving[1:] * moving[:-1].conj()).sum()) * wifi_gait.RATE_HZ / (2 * np.pi)
    assert shift_hz == pytest.approx(2 * speed_m_per_s * 5.32e9 / LIGHT_M_PER_S, rel=0.15)


@pytest.mark.parametrize("exercise", wifi_pose.EXERCISES)
def test_a_pose_has_twenty_joints_on_bones_that_keep_their_length(exercise):
    workout = wifi_pose.Workout(
        exercise, 1.0, 0.0, -1.5, 1.5, period_s=3.0, start_s=0.0, extent=1.0
    )
    rest, out = (np.reshape([v for _, v in workout.targets(s)], (20, 3)) for s in (0.0, 1.05))
    names = [name[:-2] for name, _ in workout.targets(0.0)[::3]]
    assert np.linalg.norm(out - rest, axis=1).max() > 30
    for bone in [("pelvis", "head"), ("r_elbow", "r_hand"), ("l_hip", "l_knee")]:
        a, b = map(names.index, bone)
        lengths_cm = [np.linalg.norm(joints[a] - joints[b]) for joints in (rest, out)]
        assert lengths_cm[1] == pytest.approx(lengths_cm[0], abs=0.3)


def test_the_signal_is_still_exactly_when_the_pose_is(tmp_path):
    workout = wifi_pose.Workout("bow", 1.0, 0.0, -1.5, 1.5, period_s=10.0, start_s=0.0, extent=1.0)
    rng = np.random.default_rng(0)
    scene = Scene("intel5300", Room.random(rng), workout.reflectors, rng, rate_hz=20)
    (tmp_path / "bow").write_bytes(scene.record(10.0))
    capture = read_capture(tmp_path / "bow")
    size = abs(capture.csi) / abs(capture.csi).mean((1, 2, 3), keepdims=True)
    moving, still = (size[abs(capture.time_s - s) < 0.45].var(0).mean() for s in (1.75, 9.5))
    assert workout.targets(9.05) == workout.targets(9.95) != workout.targets(1.75)
    assert moving > 10 * still
