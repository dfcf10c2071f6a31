"""Radar, UWB and arrays through the same commands as WiFi, on simulated data."""

import json
import shutil
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from rfcrate.data import read_data_set, select_split
from rfcrate_runtime import Model
from tests.support.commands import succeed

PRECISIONS = ("fp32", "fp16", "int8")
SMALL = ("model.width=32", "model.blocks=1", "training.epochs=3")
ARRAYS = "front_end.arrays={axes: [bin, time], rate_hz: 40}"


@dataclass(frozen=True)
class Deployed:
    data: Path
    run: Path

    def bundle(self, precision):
        return self.run / f"{precision}.rfc"

    def entries(self, split):
        return select_split(read_data_set([self.data]), split)


def deploy(data, recipe, steps, *overrides, precisions=PRECISIONS):
    model = Deployed(data, data.parent / "run")
    settings = (*SMALL, f"training.min_steps={steps}", *overrides)
    succeed("train", "--data", data, "--config", recipe, "--out", model.run, *settings)
    for precision in precisions:
        succeed("export", model.run, "--engine", precision, "--out", model.bundle(precision))
    return model


def json_lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def json_of(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def radar(tmp_path_factory):
    data = tmp_path_factory.mktemp("radar") / "data"
    succeed("simulate", "radar", "--out", data, "--people", 5, "--takes", 10)
    return deploy(data, data / "recipe.yaml", 240)


@pytest.fixture(scope="module")
def uwb(tmp_path_factory):
    data = tmp_path_factory.mktemp("uwb") / "data"
    succeed("simulate", "uwb", "--out", data, "--people", 4, "--takes", 2)
    return deploy(data, "uwb-activity", 150)


def tone(doppler_hz, rng):
    """[bins, time] at 40 Hz: a static echo in every bin, and a moving one in any one of them."""
    values = 1 + rng.normal(0, 0.01, (4, 120)) + 0j
    values[rng.integers(4)] += 0.1 * np.exp(2j * np.pi * doppler_hz * np.arange(120) / 40)
    return values


@pytest.fixture(scope="module")
def arrays(tmp_path_factory):
    data, rng = tmp_path_factory.mktemp("arrays") / "data", np.random.default_rng(0)
    for label, sign in (("towards", 1), ("away", -1)):
        (data / label).mkdir(parents=True)
        for take in range(4):
            first, second, third = (tone(sign * rng.uniform(4, 8), rng) for _ in range(3))
            np.save(data / label / f"{take}.npy", first)
            np.savez(data / label / f"{take}.npz", signal=second)
            savemat(data / label / f"{take}.mat", {"signal": third})
    return deploy(data, "array", 45, ARRAYS, "front_end.rate_hz=40", precisions=["int8"])


def joints_of(entries):
    return np.array([[value for _, value in each.targets] for each in entries]).reshape(-1, 14, 2)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_radar_pose_clearly_beats_the_mean_pose(cli, radar, precision):
    result = json_of(cli("eval", radar.bundle(precision), "--data", radar.data, "--json"))
    misses = joints_of(radar.entries("test")) - joints_of(radar.entries("train")).mean(0)
    assert (result["metric"], result["count"]) == ("MPJPE in pixels", 100)
    assert result["error"] < 0.6 * np.linalg.norm(misses, axis=2).mean()


def test_radar_frames_stream_to_the_poses_that_eval_scores(cli, radar):
    frames, bundle = radar.entries("test")[:10], radar.bundle("fp32")
    readings = json_lines(cli("run", bundle, "--source", frames[0].path))
    spans = [(each["start_s"], each["end_s"]) for each in readings]
    np.testing.assert_allclose(spans, [(each.start_s, each.end_s) for each in frames], atol=1e-6)
    poses = np.array([list(each["values"].values()) for each in readings])
    with Model(bundle) as model:
        np.testing.assert_allclose(model.predict(frames[0].path), poses.mean(0), atol=0.01)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_uwb_activities_clearly_beat_the_commonest_class(cli, uwb, precision):
    result = json_of(cli("eval", uwb.bundle(precision), "--data", uwb.data, "--json"))
    labels = Counter(entry.label for entry in uwb.entries("test"))
    assert (len(labels), result["count"]) == (7, labels.total())
    assert result["accuracy"] > 3 * max(labels.values()) / labels.total()


def test_a_uwb_log_replays_as_its_activities(cli, uwb):
    acts = [each for each in uwb.entries("test") if each.link == "0-2" and each.label != "idle"]
    events = json_lines(cli("run", uwb.bundle("int8"), "--source", acts[0].path, "--link", "0-2"))
    found = [
        any(each["label"] == act.label and abs(each["end_s"] - act.end_s) < 1 for each in events)
        for act in acts
    ]
    assert len(events) <= len(acts)
    assert np.mean(found) >= 0.7


def test_arrays_of_any_container_train_one_model(arrays):
    rng = np.random.default_rng(1)
    with Model(arrays.bundle("int8")) as model:
        best = [model.predict(tone(hertz, rng)).argmax() for hertz in (5, 7, -5, -7)]
        assert [model.info.outputs[index] for index in best] == ["towards"] * 2 + ["away"] * 2


def test_images_are_classified_one_by_one(cli, tmp_path):
    rng = np.random.default_rng(0)

    def image(side):
        return rng.normal(0, 0.1, (1, 4, 4)) + (np.arange(4) // 2 == side)

    for take in range(24):
        (folder := tmp_path / "data" / ("left", "right")[take % 2]).mkdir(
            parents=True, exist_ok=True
        )
        np.save(folder / f"{take}.npy", image(take % 2))
    recipe = tmp_path / "images.yaml"
    recipe.write_text("front_end: {kind: image, shape: [1, 4, 4], patch: [2, 4]}")
    model = deploy(tmp_path / "data", recipe, 60, "augment.variants=1", precisions=["fp16"])
    np.save(tmp_path / "three.npy", [image(0), image(1), image(1)])
    events = json_lines(cli("run", model.bundle("fp16"), "--source", tmp_path / "three.npy"))
    assert [each["label"] for each in events] == ["left", "right", "right"]


def test_inspect_knows_every_kind_of_recording(cli, radar, uwb, arrays):
    take, recipe = radar.data / "single_1", radar.data / "recipe.yaml"
    frames = json_of(cli("inspect", take, "--config", recipe, "--json"))
    assert (frames["format"], frames["packets"], frames["rate_hz"]) == ("dca1000", 10, 10)
    assert "--config" in cli("inspect", take).stderr
    log = json_of(cli("inspect", uwb.data / "uwb1_exp001.csv", "--json"))
    assert (log["format"], list(log["links"])) == ("operanet", ["0-1", "0-2"])
    assert log["rate_hz"] == pytest.approx(97, abs=1)
    for name in ("0.npy", "0.npz", "0.mat"):
        summary = json_of(cli("inspect", arrays.data / "away" / name, "--json"))
        assert list(summary["shapes"].values()) == [[4, 120]]


def assert_refused(result, *phrases):
    assert (result.returncode, result.stdout) == (2, "")
    for phrase in phrases:
        assert phrase in result.stderr


def test_a_radar_file_of_the_wrong_size_is_refused(cli, radar, tmp_path):
    take = shutil.copytree(radar.data / "single_1", tmp_path / "take")
    with (take / "vert" / "adc_data.bin").open("ab") as file:
        file.write(bytes(100))
    result = cli("run", radar.bundle("int8"), "--source", take)
    assert_refused(result, "[48 chirps, 4 receivers, 64 samples]", "10 frames and 100 bytes more")
    result = cli("train", "--data", radar.data, "--config", "radar-pose", "--out", tmp_path / "run")
    assert_refused(result, "[192 chirps, 4 receivers, 256 samples]", "found 491,520 bytes")
    assert not (tmp_path / "run").exists()


def test_wrong_axes_are_refused(cli, arrays, tmp_path):
    np.save(tmp_path / "turned.npy", np.ones((120, 4)))
    result = cli("run", arrays.bundle("int8"), "--source", tmp_path / "turned.npy")
    assert_refused(result, "expected numbers of shape [bin 4, time], found float64 [120, 4]")


def test_a_nan_target_is_refused(cli, radar, tmp_path):
    header, first, *rest = (radar.data / "manifest.csv").read_text().splitlines()
    manifest = radar.data / "with-nan.csv"
    manifest.write_text("\n".join([header, first.rpartition(",")[0] + ",NaN", *rest]))
    result = cli("train", "--data", manifest, "--config", "radar-pose", "--out", tmp_path / "run")
    assert_refused(result, "single_1 (from 0 s to 0.1 s)", "'l_wrist_y'", "[28]", "found [27]")


def test_simulate_refuses_what_does_not_apply(cli, tmp_path):
    assert_refused(cli("simulate", "rader", "--out", tmp_path), "Did you mean 'radar'")
    assert_refused(cli("simulate", "uwb", "--radio", "esp32", "--out", tmp_path), "does not apply")
