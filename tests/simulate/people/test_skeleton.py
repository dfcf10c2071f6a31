"""The stick figure, and the radar and UWB data sets that it performs."""

import numpy as np
import pytest

from rfcrate.capture.uwb.operanet import stretches
from rfcrate.data import read_data_set
from rfcrate.simulate.data_sets import radar_pose, uwb_activities
from rfcrate.simulate.people.activities import Routine
from rfcrate.simulate.people.skeleton import ANKLE_HEIGHT_M, JOINTS

ROUTINE = Routine.random(2, np.random.default_rng(0))


def joint_m(name, time_s):
    return ROUTINE.posture(np.asarray(time_s)).joints_m()[:, JOINTS.index(name)]


def test_the_figure_keeps_its_bones_stays_on_the_floor_and_never_jumps():
    time_s = np.arange(0, ROUTINE.duration_s, 0.01)
    for first, second, length_m in [("r_hip", "r_knee", 0.43), ("l_elbow", "l_wrist", 0.27)]:
        bone_m = joint_m(first, time_s) - joint_m(second, time_s)
        np.testing.assert_allclose(np.linalg.norm(bone_m, axis=1), length_m)
    joints_m = ROUTINE.posture(time_s).joints_m()
    np.testing.assert_allclose(joints_m[..., 2].min(1), ANKLE_HEIGHT_M)
    assert np.linalg.norm(np.diff(joints_m, axis=0), axis=2).max() / 0.01 < 6  # metres a second


def test_each_activity_ends_with_the_head_where_it_should_be():
    heights_m = {act.label: joint_m("head", [act.end_s])[0, 2] for act in ROUTINE.acts}
    assert heights_m.pop("liedown") < 0.3
    assert heights_m.pop("sit") == pytest.approx(1.22, abs=0.02)
    assert list(heights_m.values()) == pytest.approx([1.65] * 4, abs=0.02)


def test_the_camera_has_y_running_down():
    pixels = radar_pose.photograph(np.array([(0, 3, 0), (0.5, 2, 1.0)]))
    assert pixels.tolist() == [[128, 128], [178, 28]]


def test_the_uwb_manifest_agrees_with_the_labels_in_the_log(tmp_path):
    uwb_activities.write_data_set(tmp_path, people=1, takes=1)
    listed = [each for each in read_data_set([tmp_path]) if each.label != "idle"]
    found = {(each.activity, each.link): each for each in stretches(listed[0].path)}
    assert len(listed) == 12
    for entry in listed:
        stretch = found[entry.label, entry.link]
        assert (stretch.start_s, stretch.end_s) == pytest.approx(
            (entry.start_s, entry.end_s), abs=0.05
        )


@pytest.mark.parametrize("simulator", [radar_pose, uwb_activities])
def test_the_seed_decides_every_byte(tmp_path, simulator):
    contents = []
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        simulator.write_data_set(tmp_path / name, people=1, takes=1, seed=seed)
        files = sorted((tmp_path / name).rglob("*.*"))
        contents.append([file.read_bytes() for file in files if file.suffix != ".txt"])
    assert contents[0] == contents[1] != contents[2]
