"""Made-up A121 recordings that each repeat one gesture, through every verb with no option."""

import json

import numpy as np
import pytest

from rfcrate import api
from rfcrate.run import Run
from rfcrate_export.api import export
from tests.support.a121 import recording, repeated_gesture

GESTURES = {"in": [-4, 3], "out": [4, -3]}
STARTS_S = [2, 4.5, 7.5, 10, 13]
BRIEF = ["model.width=24", "model.blocks=1", "training.epochs=3", "training.min_steps=60"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a121")
    rows = ["path,label,user,split"]
    for seed, (user, split) in enumerate([("a", "train"), ("b", "test")]):
        for label, bins in GESTURES.items():
            frames = repeated_gesture(bins, STARTS_S, 16, seed)
            (folder / f"{user}-{label}.h5").write_bytes(recording(frames))
            rows.append(f"{user}-{label}.h5,{label},{user},{split}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    api.train([folder], settings=BRIEF, out=folder / "run")
    export(folder / "run", out=folder / "model.rfc", data=[folder])
    return folder


def as_json(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_training_takes_the_radars_recipe_and_validates_on_the_last_takes(folder):
    run = Run.open(folder / "run")
    assert (run.recipe.name, run.metrics["train_count"]) == ("a121-gesture", 8)
    assert [each.entry.start_s < 13 < each.entry.end_s for each in run.samples("validation")] == [
        True
    ] * 2


@pytest.mark.parametrize("model", ["run", "model.rfc"])
def test_eval_scores_take_by_take(folder, cli, model):
    command = "eval", folder / model, "--data", folder, "--json"
    result = as_json(cli(*command, "--stream"))
    assert (result["count"], result["accuracy"]) == (10, 1)
    assert (result["stream"]["clips"], result["stream"]["event_recall"]) == (10, 1)
    assert as_json(cli(*command, "--split", "validation"))["count"] == 2


def test_the_loop_reports_each_gesture(folder, cli):
    result = cli("run", folder / "model.rfc", "--source", folder / "b-out.h5", "--json")
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert [event["label"] for event in events] == ["out"] * 5
    assert [event["start_s"] for event in events] == pytest.approx(STARTS_S, abs=0.15)


def test_adapt_calibrate_and_crossval_count_takes(folder, cli, tmp_path):
    bundle, data = folder / "model.rfc", ("--data", folder)
    assert cli("adapt", bundle, *data, "--out", tmp_path / "mine.rfc").returncode == 0
    assert as_json(cli("inspect", tmp_path / "mine.rfc", "--json"))["adaptation"]["takes"] == 10
    # Two right answers of two cannot be told from chance, so it recommends nothing.
    assert cli("calibrate", bundle, *data, "--out", tmp_path / "report").returncode == 3
    held_out = json.loads((tmp_path / "report" / "report.json").read_text())["data"]
    assert (held_out["validation"]["count"], held_out["test"]["count"]) == (2, 10)
    quick = *BRIEF[:2], "training.epochs=1", "training.min_steps=1"
    folds = as_json(cli("crossval", *data, "--out", tmp_path / "folds", "--json", *quick))
    assert [fold["count"] for fold in folds["user"]["folds"]] == [10, 10]


def test_inspect_and_convert(folder, cli, tmp_path):
    summary = as_json(cli("inspect", folder / "a-in.h5", "--json"))
    assert (summary["packets"], summary["rate_hz"], summary["sweep_rate_hz"]) == (800, 50, 1000)
    assert summary["ranges_mm"] == [50, 80, 110, 140, 170, 200]
    assert cli("convert", folder / "a-in.h5", "--out", tmp_path / "x.npz").returncode == 0
    frames = np.load(tmp_path / "x.npz")["csi"][:, 0]
    assert np.array_equal(frames, repeated_gesture(GESTURES["in"], STARTS_S, 16))
