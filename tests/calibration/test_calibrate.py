import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from rfcrate.data import ValidationCut, read_data_set
from rfcrate.data.splits import row_id
from rfcrate.errors import InputError
from rfcrate_calibration.measure import machine
from rfcrate_calibration.measure.content_ids import variant_id
from rfcrate_calibration.report.html import _axes
from rfcrate_calibration.report.rows import lines_of
from rfcrate_calibration.report.schema import read_report
from rfcrate_export.exporter import Exporter
from rfcrate_runtime.bundle.format import Bundle
from tests.support import calibration_toys as toys
from tests.support.calibration_toys import report_in, rows_of

WITHOUT_TRAINING = """
import sys
sys.modules.update(dict.fromkeys(["torch", "onnx", "matplotlib", "scipy", "safetensors"]))
from rfcrate.cli import main
main()
"""


def test_a_run_is_swept_over_precisions_methods_and_back_ends(calibrated):
    report = report_in(calibrated)
    backends = {"onnxruntime", "openvino"} - set(report["measurements"][0]["unusable_backends"])
    rows = rows_of(report)
    assert set(rows) >= {(each, name) for each in ("fp32", "fp16", "int8") for name in backends}
    for row in rows.values():
        assert row["failure"] is None
        assert min(row["validation"]["accuracy"], row["test"]["agreement"]) > 0.7
        assert 0 < row["latency"]["p50_ms"] <= row["latency"]["p95_ms"]
    (model,) = report["models"]
    methods = {each["ranges"]: each["deviation"] for each in model["int8_methods"]}
    assert list(methods) == ["max", "percentile", "mse", "entropy"]
    assert report["variants"][-1]["ranges"] == min(methods, key=methods.get)
    assert min(model["sensitivity"].values()) > 0
    assert (report["data"]["validation"]["users"], report["data"]["test"]["users"]) == (
        ["p3"],
        ["p4"],
    )
    assert (report["warnings"], {row["rest"]["events"] for row in rows.values()}) == ([], {0})
    assert {each["estimate"] for each in report["estimates"]} == {True}
    names = sorted(path.name for path in calibrated.iterdir())
    assert names == ["bundles", "recommended.rfc", "report.html", "report.json"]
    assert len(list((calibrated / "bundles").iterdir())) == 3


@pytest.mark.parametrize("split", ["validation", "test"])
def test_the_recommended_bundle_scores_what_the_report_says(calibrated, simulated_data, cli, split):
    report, bundle = report_in(calibrated), calibrated / "recommended.rfc"
    chosen = report["recommendation"]
    assert variant_id(Bundle.read(bundle)) == chosen["variant"]
    flags = "--data", simulated_data, "--split", split, "--backend", chosen["backend"], "--json"
    measured = json.loads(cli("eval", bundle, *flags).stdout)
    reported = rows_of(report)[chosen["precision"], chosen["backend"]][split]
    for key in ("accuracy", "count", "confusion", "per_user", "per_room"):
        assert reported[key] == measured[key]


def test_a_device_adds_its_latency_with_no_data_and_no_training_libraries(calibrated, tmp_path):
    (bundle,) = calibrated.glob("bundles/*-int8.rfc")
    flags = "--merge", calibrated, "--backend", "onnxruntime", "--out", "device", "--json"
    command = [sys.executable, "-c", WITHOUT_TRAINING, "calibrate", bundle, *flags]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    before, after = report_in(calibrated), report_in(tmp_path / "device")
    assert json.loads(result.stdout) == after
    assert after["measurements"][0] == before["measurements"][0]
    assert (after["models"], after["variants"]) == (before["models"], before["variants"])
    key = "int8", "onnxruntime"
    assert list(rows_of(after)) == [key]
    assert rows_of(after)[key]["validation"] == rows_of(before)[key]["validation"]
    assert rows_of(after)[key]["rest"] == rows_of(before)[key]["rest"]
    assert rows_of(after)[key]["latency"] != rows_of(before)[key]["latency"]
    assert after["measurements"][1]["accuracy_carried_over"]
    assert (tmp_path / "device" / "recommended.rfc").read_bytes() == bundle.read_bytes()


def test_only_the_last_machine_s_latency_and_validation_figures_decide(
    calibrated, calibrate, tmp_path
):
    device = report_in(calibrated)
    device["measurements"][0] |= {"id": "other", "name": "A slow device"}
    for (precision, _), row in rows_of(device).items():
        row["latency"] |= {"p50_ms": 900, "p95_ms": 2000}
        row["validation"]["accuracy"] = 0.9 if precision == "fp16" else 0.5
        row["test"]["accuracy"] = 0.1 if precision == "fp16" else 1.0
    theirs = tmp_path / "device.json"
    theirs.write_text(json.dumps(device))
    merged = "--merge", calibrated, "--merge", theirs, "--merge", theirs
    result = calibrate(*merged)
    assert (result.returncode, "seems to have been busy" in result.stderr) == (0, True)
    report = report_in(tmp_path / "report")
    assert len(report["measurements"]) == 2
    assert report["recommendation"]["precision"] == "fp16"
    assert Bundle.read(tmp_path / "report" / "recommended.rfc").manifest.precision == "fp16"
    # Both the first machine and every estimate are well inside this budget.
    assert calibrate(*merged, "--latency-budget-ms", 800, "--force").returncode == 3

    alone = calibrate("--merge", theirs, out="alone")
    assert (alone.returncode, "no recommended.rfc" in alone.stderr) == (0, True)
    assert report_in(tmp_path / "alone")["recommendation"]["bundle"] is None


def test_a_missed_budget_exits_3_with_a_report_and_no_stale_bundle(
    calibrate, toy_file, toy_data, tmp_path
):
    assert calibrate(toy_file, "--data", toy_data).returncode == 0
    result = calibrate(toy_file, "--data", toy_data, "--latency-budget-ms", 1e-6, "--force")
    assert result.returncode == 3
    assert "nothing meets the budget of 1e-06 ms" in result.stderr
    assert "over budget" in result.stdout
    assert report_in(tmp_path / "report")["recommendation"] is None
    assert "Nothing meets your limits" in (tmp_path / "report" / "report.html").read_text("utf-8")
    assert not (tmp_path / "report" / "recommended.rfc").exists()


def test_a_variant_that_fails_keeps_its_row(calibrate, plain_toy, toy_file, toy_data, tmp_path):
    tokens, scores = plain_toy.self_test
    wrong = toys.variant(replace(plain_toy, self_test=(tokens, scores + 1)), "int8")
    path = toys.written(wrong, tmp_path / "wrong.rfc")
    assert calibrate(toy_file, path, "--data", toy_data).returncode == 0
    report = report_in(tmp_path / "report")
    assert (
        "fails the self-test of b-toy-b-int8.rfc"
        in rows_of(report)["int8", "onnxruntime"]["failure"]
    )
    assert report["recommendation"]["precision"] == "fp32"

    result = calibrate(path, "--data", toy_data, out="none")
    assert (result.returncode, "every variant failed" in result.stderr) == (1, True)
    assert "fails the self-test" in (tmp_path / "none" / "report.html").read_text("utf-8")


def test_outputs_that_are_not_finite_fail_the_variant(calibrate, toy_file, toy_data, monkeypatch):
    monkeypatch.setattr(
        "rfcrate_calibration.measure.probe._scores", lambda *_: np.full((12, 3), np.nan)
    )
    assert "gives NaN or infinity for 12 of 12" in calibrate(toy_file, "--data", toy_data).stdout


def test_a_failed_export_keeps_its_row(
    calibrate, trained_run, simulated_data, tmp_path, monkeypatch
):
    export = Exporter.export

    def only_fp32(self, precision, *options):
        if precision != "fp32":
            raise MemoryError("no room")
        return export(self, precision, *options)

    monkeypatch.setattr(Exporter, "export", only_fp32)
    assert calibrate(trained_run, "--data", simulated_data).returncode == 0
    report = report_in(tmp_path / "report")
    failures = [row["failure"] for row in report["measurements"][0]["rows"]]
    assert failures == [None, "MemoryError: no room", "MemoryError: no room"]
    methods = report["models"][0]["int8_methods"]
    assert [each["failure"] for each in methods] == ["MemoryError: no room"] * 4


def test_regression_over_two_data_sets_with_no_test_split(
    calibrate, plain_toy, simulated_data, tmp_path
):
    paths = [
        toys.written(toys.variant(plain_toy, each, kind="regression"), tmp_path / f"{each}.rfc")
        for each in ("fp32", "int8")
    ]
    first = toys.write_manifest(tmp_path / "first.csv", simulated_data, ["validation"])
    second = toys.write_manifest(tmp_path / "second.csv", simulated_data, ["validation"], first=6)
    result = calibrate(*paths, "--data", first, "--data", second, "--max-drop", 0)
    assert result.returncode == 0, result.stderr
    row = rows_of(report_in(tmp_path / "report"))["int8", "onnxruntime"]
    figures = row["validation"]
    assert (figures["count"], figures["drop"], figures["difference"], row["test"]) == (
        12,
        0,
        0,
        None,
    )
    assert figures["error_interval"][0] < figures["error"] < figures["error_interval"][1]


def test_models_are_compared_only_on_recordings_that_none_trained_on(
    calibrate, plain_toy, simulated_data, tmp_path
):
    data = toys.write_manifest(tmp_path / "takes.csv", simulated_data, ["train", "test"])
    data.write_text(data.read_text("utf-8").replace(",test,", ",train,"), "utf-8")

    def held_out(name, **cut):
        bundle = toys.variant(plain_toy, run=name, validation_cut=ValidationCut(**cut))
        return toys.written(bundle, tmp_path / f"{name}.rfc")

    ann, bo = held_out("ann", users=(toys.PERSON,)), held_out("bo", users=("Bo",))
    result = calibrate(ann, bo, "--data", data)
    assert (result.returncode, "all of these models kept out" in result.stderr) == (2, True)
    assert calibrate(ann, held_out("most", fraction=0.75), "--data", data).returncode == 0
    validation = report_in(tmp_path / "report")["data"]["validation"]
    assert (validation["users"], validation["count"] in range(3, 7)) == (
        [toys.PERSON],
        True,
    )


def test_two_bundles_of_one_model_and_precision_are_told_apart(
    calibrate, plain_toy, toy_data, tmp_path
):
    first = toys.variant(plain_toy, "int8", run="toy")
    second = replace(first, cpu_graphs={"onnxruntime": first.graph})
    paths = (
        toys.written(first, tmp_path / "a.rfc"),
        toys.written(second, tmp_path / "b.rfc"),
    )
    rows = calibrate(*paths, "--data", toy_data).stdout.splitlines()[1:3]
    names = [row.partition("onnxruntime")[0].split() for row in rows]
    assert names == [["toy", "int8"], ["toy", "int8", "#2"]]
    assert Bundle.read(tmp_path / "report/bundles/toy-int8-2.rfc").cpu_graphs
    assert "<b>INT8 #2</b>" in (tmp_path / "report/report.html").read_text()


def test_two_models_of_one_name_stay_apart_and_a_repeat_counts_once(
    calibrate, plain_toy, toy_file, toy_data, tmp_path
):
    namesake = toys.variant(plain_toy, provenance={"run": toys.RUN, "weights_sha256": "other"})
    paths = (
        toys.written(namesake, tmp_path / "b.rfc"),
        shutil.copy(toy_file, tmp_path / "c.rfc"),
    )
    assert calibrate(toy_file, *paths, "--data", toy_data).returncode == 0
    report = report_in(tmp_path / "report")
    assert [model["name"] for model in report["models"]] == [
        toys.RUN,
        f"{toys.RUN}-2",
    ]
    assert len(report["measurements"][0]["rows"]) == len(list(tmp_path.glob("report/*/*.rfc"))) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--data DATA", "no run or bundle is named"),
        ("TOY", "--data: is missing"),
        ("missing.rfc --data DATA", "no such run or bundle"),
        ("DATA --data DATA", "is not an rfcrate bundle"),
        ("TOY REGRESSION --data DATA", "does not solve the same task"),
        ("TOY --data SIMULATED", "a class that the model does not have"),
        ("TOY --data ONLY_TEST", "test recordings must not drive the choice"),
        ("TOY --data DATA --latency-budget-ms 0", "--latency-budget-ms"),
        ("TOY --data DATA --max-drop nan", "--max-drop"),
        ("TOY --data DATA --backend openvin", "Did you mean 'openvino'?"),
        ("TOY --merge REPORT", "has no accuracy in the merged report"),
        ("TOY --merge REPORT --data DATA", "measured on other recordings"),
        ("REGRESSION --merge REPORT --data DATA", "is a report on classification"),
        ("TOY --merge DATA", "is not a calibration report"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(
    arguments, words, calibrate, calibrated, plain_toy, toy_file, toy_data, simulated_data, tmp_path
):
    paths = {
        "TOY": toy_file,
        "DATA": toy_data,
        "SIMULATED": simulated_data,
        "REPORT": calibrated,
        "ONLY_TEST": toys.write_manifest(tmp_path / "test.csv", simulated_data, ["test"]),
        "REGRESSION": toys.written(toys.variant(plain_toy, kind="regression"), tmp_path / "r.rfc"),
    }
    before = set(tmp_path.iterdir())
    result = calibrate(*(paths.get(word, word) for word in arguments.split()))
    assert result.returncode == 2
    assert words in result.stderr.splitlines()[-1]
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": ', '"format_version": 9', "Upgrade rfcrate"),
        ('"bundles/', '"../', "should match pattern"),
        ('"variant": "', '"variant": "x', "which it does not list"),
        ('"p50_ms": ', '"p50_ms": -', "greater than 0"),
    ],
)
def test_a_damaged_report_is_not_merged(old, new, words, calibrate, calibrated, tmp_path):
    path = tmp_path / "theirs.json"
    path.write_text((calibrated / "report.json").read_text().replace(old, new))
    result = calibrate("--merge", path)
    assert (result.returncode, words in result.stderr) == (2, True)


def test_nothing_of_the_user_s_is_replaced(calibrate, toy_file, toy_data, tmp_path):
    assert calibrate(toy_file, "--data", toy_data).returncode == 0
    inside = shutil.copy(toy_data, tmp_path / "report")
    assert "already exists" in calibrate(toy_file, "--data", toy_data).stderr
    assert "would replace" in calibrate(toy_file, "--data", inside, "--force").stderr
    notes = tmp_path / "notes" / "keep.txt"
    notes.parent.mkdir()
    notes.write_text("mine")
    assert calibrate(toy_file, "--data", toy_data, "--force", out="notes").returncode == 2
    assert notes.read_text() == "mine"


def test_with_no_working_back_end_it_points_to_doctor(
    calibrate, toy_file, toy_data, tmp_path, monkeypatch
):
    def missing(*_):
        raise InputError("library", "is not installed", "Install it.")

    monkeypatch.setattr(machine, "choose_target", missing)
    monkeypatch.setattr(type(machine.BACKENDS["onnxruntime"]), "library_version", missing)
    result = calibrate(toy_file, "--data", toy_data, backends=())
    assert (result.returncode, (tmp_path / "report").exists()) == (1, False)
    assert "no back end works here. rfcrate doctor" in result.stderr


@pytest.mark.parametrize("mark", ["train", "validation"])
def test_takes_that_the_refit_trained_on_have_no_say(
    calibrate, plain_toy, simulated_data, tmp_path, mark
):
    """The cut was made when Ann had other takes, or her takes have since been marked."""
    data = toys.write_manifest(tmp_path / "takes.csv", simulated_data, ["train", "test"])
    data.write_text(data.read_text("utf-8").replace(",test,", f",{mark},"), "utf-8")
    cut = ValidationCut(users=(toys.PERSON,), kept=1 / 3)
    hers = [row for row in read_data_set([data]) if row.user == toys.PERSON]
    unseen = hers[:2]
    training = {"held_out": list(map(row_id, unseen)), "before_refit": 0.4, "warnings": ["<b>leak"]}
    bundle = toys.variant(plain_toy, validation_cut=cut, provenance={"training": training})
    result = calibrate(toys.written(bundle, tmp_path / "refit.rfc"), "--data", data)
    figures = rows_of(report_in(tmp_path / "report"))["fp32", "onnxruntime"]["validation"]
    assert list(map(sum, figures["confusion"])) == [1, 1, 0]
    assert "as strangers, their accuracy was 40.0%" in result.stdout
    assert "refit: &lt;b&gt;leak" in (tmp_path / "report/report.html").read_text("utf-8")


def test_a_tie_in_latency_does_not_fill_the_plot(calibrated):
    report = read_report(calibrated / "report.json")
    (line, *_) = lines_of(report, report.measurements[-1])
    latency = line.row.latency.model_copy(update={"p50_ms": 1.02 * line.row.latency.p50_ms})
    tied = replace(line, row=line.row.model_copy(update={"latency": latency}))
    axis, _ = _axes(report, [line, tied], line)
    assert 0 < axis.at(latency.p50_ms) - axis.at(line.row.latency.p50_ms) < 3
