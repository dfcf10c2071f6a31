"""The paper's WiFi recipes: trained very small on simulated data, exported, and measured."""

import json

import numpy as np
import pytest

from rfcrate.capture import read_capture
from rfcrate.data import read_data_set, select_split
from rfcrate.simulate.live import LiveSimulation

SMALL = ["--size", "nano", "model.width=32", "model.blocks=1", "augment.variants=1"]


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def deploy(cli, data, tmp_path):
    """Gives the bundle, and what `eval` says of it on the test split."""

    def train_export_and_eval(recipe, steps, *settings, engine="fp32"):
        run, bundle = tmp_path / "run", tmp_path / "model.rfc"
        brief = ["training.epochs=3", f"training.min_steps={steps}", "training.batch_size=16"]
        for command in (
            ["train", "--data", data, "--config", recipe, "--out", run, *SMALL, *brief, *settings],
            ["export", run, "--engine", engine, "--out", bundle],
            ["eval", bundle, "--data", data, "--json"],
        ):
            result = cli(*command)
            assert result.returncode == 0, result.stderr
        return bundle, json.loads(result.stdout)

    return train_export_and_eval


def error_of_the_mean(data, axes):
    train, test = (
        np.array([[value for _, value in entry.targets] for entry in select_split(entries, split)])
        for entries in [read_data_set([data])]
        for split in ("train", "test")
    )
    return np.linalg.norm((test - train.mean(0)).reshape(-1, axes), axis=1).mean()


def test_widar3_learns_gestures_in_its_published_layout(deploy, data):
    (data / "20181211/user3").mkdir(parents=True)
    simulation = LiveSimulation(rate_hz=250)
    for repeat in range(1, 16):
        for number, gesture in enumerate(["push", "wave", "clap"], start=1):
            simulation.perform(gesture, after_s=0.3)
            name = f"20181211/user3/user3-{number}-1-1-{repeat}-r1.dat"
            (data / name).write_bytes(simulation.record(2.6))
    _, found = deploy("widar3", 60)
    assert (found["classes"], found["count"]) == (["Clap", "Push&Pull", "Sweep"], 9)
    assert found["accuracy"] > 0.75  # chance is 1/3


def test_gaitid_tells_walkers_apart(cli, deploy, data):
    assert cli("simulate", "wifi-gait", "--out", data, "--people", 3, "--takes", 3).returncode == 0
    _, found = deploy("gaitid", 90)
    assert (found["classes"], found["count"]) == (["p1", "p2", "p3"], 12)
    assert found["accuracy"] > 0.7  # chance is 1/3


def test_wip_pose_follows_a_stranger(cli, deploy, data):
    assert cli("simulate", "wifi-pose", "--out", data, "--takes", 1).returncode == 0
    _, found = deploy("wip-pose", 300)
    assert found["metric"] == "MPJPE in cm"
    assert found["error"] < 0.75 * error_of_the_mean(data, axes=3)


def test_wip_breath_learns_from_arrays_and_streams_the_rate(cli, deploy, data):
    options = "--people", 4, "--takes", 8
    assert cli("simulate", "wifi-breathing", "--out", data, *options).returncode == 0
    for path in data.rglob("*.dat"):
        capture = read_capture(path)
        np.savez(path.with_suffix(".npz"), csi=capture.csi, time_s=capture.time_s)
    manifest = data / "manifest.csv"
    manifest.write_text(manifest.read_text().replace(".dat", ".npz"))
    arrays = "front_end.arrays={axes: [time, rx, tx, subcarrier], variable: csi, times: time_s}"
    bundle, found = deploy("wip-breath", 90, arrays, engine="int8")
    assert found["error"] < 0.5 * error_of_the_mean(data, axes=1)
    take = select_split(read_data_set([data]), "test")[0]
    result = cli("run", bundle, "--source", take.path, "--json")
    last = json.loads(result.stdout.splitlines()[-1])
    assert last["values"] == pytest.approx(dict(take.targets), abs=3)
