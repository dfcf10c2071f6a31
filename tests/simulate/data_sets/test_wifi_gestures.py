import json
from collections import Counter

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions, read_capture
from rfcrate.data import read_data_set
from rfcrate.errors import InputError
from rfcrate.simulate.data_sets import wifi_gestures
from rfcrate.simulate.live import LiveSimulation
from rfcrate.simulate.radio.impairments import Impairments

SMALL = ("--people", 2, "--takes", 1)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("radio", ["intel5300", "esp32"])
def test_the_command_writes_a_data_set_that_reads_cleanly(cli, tmp_path, radio):
    result = cli("simulate", "wifi", "--out", tmp_path, "--radio", radio, *SMALL)
    assert result.returncode == 0
    assert "12 simulated" in result.stdout
    entries = read_data_set([tmp_path])
    assert Counter(entry.label for entry in entries) == dict.fromkeys(wifi_gestures.LABELS, 2)
    assert {(entry.user, entry.split) for entry in entries} == {("p1", "train"), ("p2", "test")}
    for entry in entries:
        capture = read_capture(entry.path, CaptureOptions())
        assert (capture.format, dict(capture.skipped)) == (radio, {})
        assert 280 < len(capture.time_s) <= 300


def test_the_long_recording_moves_when_its_truth_says_so(tmp_path):
    wifi_gestures.write_data_set(tmp_path, people=2, takes=1)
    capture = read_capture(tmp_path / "session.dat", CaptureOptions())
    amplitude = abs(capture.csi).reshape(len(capture.time_s), -1)
    amplitude /= amplitude.mean(axis=1, keepdims=True)
    change, time_s = ((amplitude[5:] - amplitude[:-5]) ** 2).mean(axis=1), capture.time_s[5:]
    events = json.loads((tmp_path / "session.json").read_text())
    assert Counter(event["label"] for event in events) == dict.fromkeys(wifi_gestures.GESTURES, 2)
    for event in events:
        during = (event["start_s"] < time_s) & (time_s < event["end_s"])
        after = (event["end_s"] + 0.1 < time_s) & (time_s < event["end_s"] + 3)
        assert change[during].mean() > 3 * change[after].mean()


def test_the_seed_decides_every_byte(tmp_path):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        wifi_gestures.write_data_set(tmp_path / name, "esp32", people=2, takes=1, seed=seed)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert len({(tmp_path / name / "p1/push-01.csv").read_bytes() for name in "ac"}) == 2


def test_force_replaces_simulated_data_and_nothing_else(cli, tmp_path):
    command = ("simulate", "wifi", "--radio", "esp32", *SMALL, "--out")
    assert cli(*command, tmp_path / "simulated").returncode == 0
    assert cli(*command, tmp_path / "simulated").returncode == 2
    assert cli(*command, tmp_path / "simulated", "--force").returncode == 0
    (tmp_path / "real").mkdir()
    (tmp_path / "real/manifest.csv").write_text("path,label\n")
    assert cli(*command, tmp_path / "real", "--force").returncode == 2
    assert (tmp_path / "real/manifest.csv").read_text() == "path,label\n"


def test_an_interrupted_simulation_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(wifi_gestures, "_write_long_recording", interrupt)
    with pytest.raises(KeyboardInterrupt):
        wifi_gestures.write_data_set(tmp_path / "out", people=1, takes=1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("radio", ["intel5300", "esp32"])
def test_a_simulation_goes_on_across_calls_stalls_and_a_clock_wrap(tmp_path, radio):
    steady = Impairments(loss=0, jitter=0)
    simulation = LiveSimulation(
        radio, impairments=steady, rate_hz=50, clock_start_us=2**32 - 500_000
    )
    data = b"".join(simulation.record(0.005) for _ in range(200))
    simulation.stall(3.0)
    (tmp_path / "capture").write_bytes(data + simulation.record(1.0))
    time_s = read_capture(tmp_path / "capture", CaptureOptions()).time_s
    assert time_s == pytest.approx(np.r_[0:50, 200:250] / 50)


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match="Did you mean 'esp32'"):
        LiveSimulation("esp")
    with pytest.raises(InputError, match="Did you mean 'push'"):
        LiveSimulation().perform("pushh")
