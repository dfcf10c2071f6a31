import json

import numpy as np
import pytest

from rfcrate.data import read_data_set
from rfcrate_runtime import Model
from tests.support import calibration_toys as toys
from tests.support import toy


@pytest.fixture
def evaluate(cli):
    def run(model, data, *flags):
        result = cli("eval", model, "--data", data, "--json", *flags)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return run


def test_a_run_and_its_bundle_score_the_same(evaluate, trained_run, bundle_path, simulated_data):
    of_run, of_bundle = evaluate(trained_run, simulated_data), evaluate(bundle_path, simulated_data)
    assert (of_run["split"], of_run["count"], list(of_run["per_user"])) == ("test", 30, ["p4"])
    assert of_run["confusion"] == of_bundle["confusion"]
    assert of_run["accuracy"] == np.trace(of_run["confusion"]) / 30 > 0.7


def test_validation_is_cut_as_in_training(evaluate, trained_run, bundle_path, simulated_data):
    trained = json.loads((trained_run / "run.json").read_text())["metrics"]["validation"]
    measured = evaluate(bundle_path, simulated_data, "--split", "validation")
    assert measured["per_user"] == trained["per_user"]


def test_the_error_is_that_of_predicting_each_file(evaluate, plain_toy, toy_data, tmp_path):
    path = toys.written(toys.variant(plain_toy, kind="regression"), tmp_path / "toy.rfc")
    rows = [entry for entry in read_data_set([toy_data]) if entry.split == "test"]
    with Model(path, "onnxruntime") as model:
        errors = [model.predict(row.path) - [value for _, value in row.targets] for row in rows]
    assert evaluate(path, toy_data)["error"] == pytest.approx(np.abs(errors).mean(), rel=1e-4)


def test_with_no_split_marked_every_recording_counts(cli, toy_file, simulated_data, tmp_path):
    data = toys.write_manifest(tmp_path / "takes.csv", simulated_data, ["", ""])
    result = cli("eval", toy_file, "--data", data)
    assert "any that the model trained on too" in result.stderr
    assert "Split all: 12 recordings" in result.stdout
    assert all(name in result.stdout for name in (*toys.CLASSES, toys.ROOM, "95% interval"))


def test_an_unreadable_recording_is_counted_or_stops_it(cli, evaluate, toy_file, toy_data):
    with toy_data.open("a") as file:
        file.write("gone.dat,a & b,Bo,hall,test\n")
    result = evaluate(toy_file, toy_data)
    assert (result["count"], result["skipped"]) == (6, 1)
    strict = cli("eval", toy_file, "--data", toy_data, "--strict")
    assert (strict.returncode, "gone.dat" in strict.stderr) == (2, True)


def test_outputs_that_are_not_finite_are_refused(cli, toy_file, toy_data, monkeypatch):
    monkeypatch.setattr(Model, "infer", lambda _, tokens: np.full((len(tokens), 3), np.nan))
    result = cli("eval", toy_file, "--data", toy_data)
    assert (result.returncode, result.stdout) == (2, "")
    assert "gives NaN or infinity for" in result.stderr


def test_the_live_loop_is_scored_on_request(cli, bundle_path, simulated_data):
    lines = cli("eval", bundle_path, "--data", simulated_data, "--stream").stdout.splitlines()
    (recall,) = (line.split()[-1] for line in lines if line.startswith("Event recall"))
    assert float(recall.rstrip("%")) > 50


def test_rest_gives_false_alarms_for_a_model_with_no_idle_class(
    cli, evaluate, toy_file, toy_data, tmp_path
):
    (tmp_path / "rest.dat").write_bytes(toy.recording(gestures=0))
    (rest := tmp_path / "rest.csv").write_text("path,label,split\nrest.dat,idle,test\n")
    result = evaluate(toy_file, toy_data, "--data", rest, "--stream")
    assert (result["count"], result["skipped"]) == (evaluate(toy_file, toy_data)["count"], 0)
    assert result["stream"]["rest_s"] > 2 and result["stream"]["false_alarms"] is not None
    text = cli("eval", toy_file, "--data", toy_data, "--data", rest, "--stream").stdout
    assert text.endswith("({false_alarms} in {rest_s:.0f} s)\n".format(**result["stream"]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.rfc --data TOY_DATA", "no such run or bundle"),
        ("TOY --data TOY_DATA --split tset", "Did you mean 'test'?"),
        ("TOY --data TOY_DATA --split val", "Did you mean 'validation'?"),
        ("TOY --data SIMULATED", "a class that the model does not have"),
        ("RUN --data SIMULATED --backend openvino", "only PyTorch can execute"),
    ],
)
def test_bad_input_exits_2(arguments, words, cli, toy_file, toy_data, trained_run, simulated_data):
    paths = {"TOY": toy_file, "TOY_DATA": toy_data, "RUN": trained_run, "SIMULATED": simulated_data}
    result = cli("eval", *(paths.get(word, word) for word in arguments.split()))
    assert (result.returncode, result.stdout, words in result.stderr) == (2, "", True)
