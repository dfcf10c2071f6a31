"""24 simulated takes in which nobody moved. Every step must say so."""

import json
from dataclasses import replace

import pytest

from rfcrate.run import Run
from rfcrate.simulate.live import LiveSimulation
from rfcrate_calibration.report import choice
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.detector import DetectorSettings
from tests.support.commands import succeed

TINY = ["model.width=16", "model.blocks=1", "augment.variants=1", "training.batch_size=16"]
BRIEF = ["training.epochs=1", "training.min_steps=10"]
LIKE_CHANCE = "cannot be told from chance"


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("nobody"), LiveSimulation(seed=3)
    rows = ["path,label"]
    for number, label in enumerate(["push", "wave", "idle"] * 8):
        (folder / f"{number:04}.dat").write_bytes(simulation.record(3))
        rows.append(f"{number:04}.dat,{label}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def run(takes, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "nobody"
    succeed("train", "--data", takes, "--out", out, *TINY, *BRIEF)
    return out


@pytest.fixture(scope="module")
def bundle(run):
    succeed("export", run, "--out", run / "nobody.rfc")
    return run / "nobody.rfc"


def warnings_of(result):
    """Those in --json. A person must have been shown each as well."""
    warnings = json.loads(result.stdout)["warnings"]
    assert all(warning in result.stderr for warning in warnings)
    return "\n".join(warnings)


def test_train_warns_of_the_takes_and_of_the_result(cli, takes, tmp_path):
    result = cli("train", "--data", takes, "--out", tmp_path, *TINY, *BRIEF, "--json")
    warnings = warnings_of(result)
    assert "nothing moves in 8 of 8 takes of 'push', 8 of 8 takes of 'wave'" in warnings
    assert (result.returncode, LIKE_CHANCE in warnings) == (0, True)
    assert "do not stand out from rest" in Run.open(tmp_path).record.warnings[0]


def test_export_and_adapt_warn(cli, run, bundle, takes, tmp_path):
    for command in (["export", run], ["adapt", bundle, "--data", takes]):
        result = cli(*command, "--out", tmp_path / f"{command[0]}.rfc", "--json")
        assert (result.returncode, LIKE_CHANCE in warnings_of(result)) == (0, True)
        assert "no class holds motion" in warnings_of(result)


def test_a_sound_model_is_exported_with_no_warning(cli, trained_run, tmp_path):
    assert warnings_of(cli("export", trained_run, "--out", tmp_path / "a.rfc", "--json")) == ""


def test_calibrate_recommends_nothing_and_says_what_to_record(cli, bundle, takes, tmp_path):
    flags = "--data", takes, "--backend", "onnxruntime", "--out", tmp_path, "--json"
    result = cli("calibrate", bundle, *flags)
    assert (result.returncode, json.loads(result.stdout)["recommendation"]) == (3, None)
    assert not (tmp_path / "recommended.rfc").exists()
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in (LIKE_CHANCE, "Record 20 or more takes", "do not stand out from rest"):
        assert words in warnings_of(result) and words in page
    assert "Do not ship" in page and "None of these recordings names its user" in page
    assert cli("calibrate", "--merge", tmp_path, "--out", tmp_path / "merged").returncode == 3


def test_a_lucky_score_on_motionless_takes_is_not_recommended(
    cli, bundle, takes, tmp_path, monkeypatch
):
    monkeypatch.setattr(choice, "like_chance", lambda _: None)
    flags = "--data", takes, "--backend", "onnxruntime", "--out", tmp_path, "--json"
    result = cli("calibrate", bundle, *flags)
    assert (result.returncode, "no class holds motion" in warnings_of(result)) == (3, True)


def test_an_accurate_model_that_fires_at_rest_is_not_recommended(
    cli, bundle_path, simulated_data, tmp_path
):
    """Its gate opens on noise, and its class of rest has another name, so it is reported."""
    sound = Bundle.read(bundle_path)
    task = sound.manifest.task
    outputs = tuple("calm" if name == "idle" else name for name in task.outputs)
    changes = {
        "task": task.model_copy(update={"outputs": outputs}),
        "detector": DetectorSettings(open_db=0.1, hysteresis_db=0),
    }
    replace(sound, manifest=sound.manifest.model_copy(update=changes)).write(tmp_path / "loud.rfc")
    flags = "--data", simulated_data, "--backend", "onnxruntime", "--out", tmp_path / "report"
    result = cli("calibrate", tmp_path / "loud.rfc", *flags, "--json")
    warnings = warnings_of(result)
    assert (result.returncode, LIKE_CHANCE in warnings) == (3, False)
    assert "the loop is not quiet" in warnings and "minutes more of 'idle'" in warnings
