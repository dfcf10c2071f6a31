import json
import shutil
import subprocess
import sys
from dataclasses import replace

import onnx
import pytest

from rfcrate.data import read_data_set
from rfcrate.model.weights import read_tensors, write_tensors
from rfcrate.run import Run
from rfcrate_export import api
from rfcrate_runtime.bundle.format import Bundle
from tests.support.faults import contents, disk_full_at, kill_while_writing


@pytest.fixture
def folder(tmp_path, trained_run, monkeypatch):
    """The working folder, with one run, runs/wave."""
    shutil.copytree(trained_run, tmp_path / "runs" / "wave")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def bundles_in(folder):
    return [path for path in folder.rglob("*") if ".rfc" in path.name]


def test_with_no_model_it_takes_the_newest_run_and_says_so(cli, folder):
    result = cli("export", "--engine", "fp16")
    assert result.returncode == 0
    assert "runs/wave" in result.stderr
    assert "of the answers" not in result.stderr
    assert all(word in result.stdout for word in ("size", "largest error", "agreement"))
    bundle = Bundle.read(folder / "runs" / "wave-fp16.rfc")
    assert bundle.manifest.precision == "fp16"
    assert bool(bundle.plans) != ("No TensorRT plan was built" in result.stdout)


def test_the_function_behind_the_verb_writes_a_bundle_and_prints_no_result(folder, capsys):
    outcome = api.export(folder / "runs" / "wave")
    assert outcome.out == folder / "runs" / "wave-fp32.rfc"
    assert Bundle.read(outcome.out).graph == outcome.bundle.graph
    assert outcome.parity.agreement == 1
    assert capsys.readouterr().out == ""


def test_an_onnx_name_gets_a_bundle_and_says_so(cli, folder):
    result = cli("export", "--engine", "FP16", "--out", "wave.onnx")
    assert "wave.onnx: is no .onnx file, but a bundle" in result.stderr
    assert Bundle.read("wave.onnx").manifest.precision == "fp16"


def test_int8_from_a_data_set_as_json(cli, folder, simulated_data):
    options = "--engine int8 --ranges mse --float-layers 1 --max-drop 10 --json --out a.rfc"
    result = json.loads(
        cli("export", "runs/wave", "--data", simulated_data, *options.split()).stdout
    )
    assert result["bundle_bytes"] == (folder / "a.rfc").stat().st_size
    assert (result["int8"]["ranges"], len(result["int8"]["float_layers"])) == ("mse", 1)
    assert result["agreement"] > 0.9
    assert Bundle.read("a.rfc").manifest.provenance["check"]["agreement"] == result["agreement"]


def spoil_int8(folder):
    """Huge weights on an input that is always zero leave INT8 no steps for the others."""
    weights = folder / "runs" / "wave" / "model.safetensors"
    tensors, notes = read_tensors(weights)
    for name in ("real.weight", "real.bias", "imag.weight", "imag.bias"):
        tensors[f"blocks.0.attention_norm.{name}"][0] = 0
    tensors["blocks.0.attention.project.weight"][:, 0] = 1e6
    write_tensors(weights, tensors, notes)


def test_an_export_that_changes_many_answers_is_written_with_a_warning(cli, folder):
    spoil_int8(folder)
    options = "--engine int8 --ranges max --float-layers 0 --json --out a.rfc"
    result = cli("export", "runs/wave", *options.split())
    changed = 1 - json.loads(result.stdout)["agreement"]
    assert f"int8 changes {changed:.1%} of the answers" in result.stderr
    assert Bundle.read("a.rfc").manifest.precision == "int8"


def test_a_missed_limit_exits_3_and_keeps_the_earlier_bundle(cli, folder):
    spoil_int8(folder)
    (folder / "a.rfc").write_text("earlier")
    options = "--engine int8 --float-layers 0 --min-agreement 0.99 --out a.rfc --force"
    result = cli("export", "runs/wave", *options.split())
    assert (result.returncode, result.stdout) == (3, "")
    assert "Nothing was written" in result.stderr
    assert [path.read_text() for path in bundles_in(folder)] == ["earlier"]


def test_a_full_disk_keeps_the_earlier_bundle_and_leaves_nothing_new(cli, folder):
    (folder / "a.rfc").write_text("earlier")
    before = contents(folder)
    with disk_full_at(20_000):
        result = cli("export", "runs/wave", "--out", "a.rfc", "--force")
    assert (result.returncode, "a.rfc: cannot be written" in result.stderr) == (2, True)
    assert contents(folder) == before


def test_a_kill_keeps_the_earlier_bundle_and_the_run(folder):
    (folder / "a.rfc").write_text("earlier")
    before = contents(folder)
    kill_while_writing("export", "runs/wave", "--out", "a.rfc", "--force")
    assert before.items() <= contents(folder).items()


def test_a_name_that_is_taken_meanwhile_is_not_replaced(cli, folder, monkeypatch):
    def plan_as_another_finishes(bundle, *_):
        (folder / "a.rfc").write_text("theirs")
        return bundle, ""

    monkeypatch.setattr(api, "add_plan", plan_as_another_finishes)
    result = cli("export", "runs/wave", "--out", "a.rfc")
    assert (result.returncode, "already exists" in result.stderr) == (2, True)
    assert (folder / "a.rfc").read_text() == "theirs"


def test_strict_stops_at_an_unreadable_recording(cli, folder, simulated_data):
    data = shutil.copytree(simulated_data, folder / "takes")
    train, _ = Run.open("runs/wave").split(read_data_set([data]))
    train[0].path.write_bytes(b"")
    result = cli("export", "runs/wave", "--data", data, "--strict")
    assert (result.returncode, train[0].path.name in result.stderr) == (2, True)
    assert not bundles_in(folder)


def test_densities_are_an_output_on_request(cli, folder):
    assert cli("export", "runs/wave", "--densities", "--out", "a.rfc").returncode == 0
    outputs = onnx.load_from_string(Bundle.read("a.rfc").graph).graph.output
    assert [each.name for each in outputs] == ["scores", "features", "densities"]


@pytest.fixture
def imported(folder):
    """The run as an import leaves it: with no recordings."""
    run = folder / "runs" / "wave"
    record = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps({**record, "imported_from": "weights.pth"}))
    for path in run.glob("samples-*"):
        path.unlink()
    return run


def test_an_imported_run_is_checked_on_noise_and_claims_no_accuracy(cli, imported):
    result = cli("export", imported, "--engine", "fp16")
    assert result.returncode == 0
    assert "made-up windows" in result.stdout
    assert "accuracy" not in result.stdout


@pytest.mark.parametrize("arguments", ["--engine int8", "--max-drop 1"])
def test_an_imported_run_asks_for_data_where_it_needs_some(cli, folder, imported, arguments):
    result = cli("export", imported, *arguments.split())
    assert result.returncode == 2
    assert "Give --data" in result.stderr
    assert not bundles_in(folder)


def test_a_run_with_nan_weights_is_refused(cli, folder):
    weights = folder / "runs" / "wave" / "model.safetensors"
    tensors, notes = read_tensors(weights)
    tensors["embedding.cls"][0, 0] = float("nan")
    write_tensors(weights, tensors, notes)
    result = cli("export", "runs/wave")
    assert (result.returncode, "NaN" in result.stderr) == (2, True)
    assert not bundles_in(folder)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nowhere", "no such run or bundle"),
        ("runs", "is not a run"),
        ("runs/wave/config.yaml", "config.yaml"),
        ("runs/wave --engine int4", "int4"),
        ("runs/wave --device orin-nona", "orin-nano"),
        ("runs/wave --out runs --force", "is a folder"),
        ("runs/wave --out runs/wave/config.yaml", "already exists"),
        ("runs/wave --data nowhere", "nowhere"),
        ("runs/wave --rate 100", "--data, which is not given"),
        ("runs/wave --min-agreement 98", "--min-agreement"),
        ("runs/wave --max-drop nan", "--max-drop"),
        ("runs/wave --engine int8 --ranges maximum", "percentile"),
        ("runs/wave --engine int8 --float-layers -1", "--float-layers"),
        ("runs/wave --engine fp16 --ranges max", "--engine int8"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, folder, arguments, words):
    result = cli("export", *arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert not bundles_in(folder)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("--engine int8", "precision cannot be changed"), ("--max-drop 1", "nothing to act on")],
)
def test_a_bundle_refuses_what_needs_its_run(cli, bundle_path, arguments, words):
    before = bundle_path.read_bytes()
    result = cli("export", bundle_path, *arguments.split())
    assert result.returncode == 2
    assert words in result.stderr
    assert bundle_path.read_bytes() == before


def test_a_bundle_gets_its_plan_in_place_with_no_torch_and_no_onnx(tmp_path, bundle_path):
    pytest.importorskip("tensorrt_rtx_libs")
    path = tmp_path / "a.rfc"
    original = replace(Bundle.read(bundle_path), plans={"another GPU": b"kept"})
    original.write(path)
    script = (
        "import sys; sys.modules.update(torch=None, onnx=None);"
        "from rfcrate_export.command import main; main()"
    )
    command = [sys.executable, "-c", script, path, "--device", "rtx-30", "--json"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    bundle = Bundle.read(path)
    assert json.loads(result.stdout)["plans"] == sorted(bundle.plans)
    assert (len(bundle.plans), bundle.plans["another GPU"]) == (2, b"kept")
    assert bundle.graph == original.graph
    assert list(tmp_path.iterdir()) == [path]


def test_with_no_run_at_all_it_points_to_the_demo_and_to_training(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("export", "--engine", "fp16")
    assert result.returncode == 2
    assert "rfcrate demo" in result.stderr and "rfcrate train" in result.stderr
