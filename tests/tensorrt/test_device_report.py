import json

import numpy as np
import pytest

from rfcrate_runtime.diagnostics import device_report, privacy
from tests.support.machines import pretend_jetson
from tests.tensorrt.bundles import make_bundle, right_scores, windows
from tests.tensorrt.doubles.install import TENSORRT_MODULES, uninstall


@pytest.fixture
def doctor(cli, monkeypatch, plain_machine, tmp_path):
    """Runs it on bundles of these precisions. Gives the result and the file's content."""
    uninstall(monkeypatch, "openvino", *TENSORRT_MODULES[1:])
    (folder := tmp_path / "ana's models").mkdir()

    def run(*precisions):
        paths = [folder / f"secret {each}.rfc" for each in precisions]
        for precision, path in zip(precisions, paths, strict=True):
            make_bundle(precision=precision).write(path)
        before = [path.read_bytes() for path in paths]
        result = cli("doctor", *paths, "--report", tmp_path / "report.json")
        assert before == [path.read_bytes() for path in paths]
        text = (tmp_path / "report.json").read_text()
        assert not [word for word in ("ana'", "secret", tmp_path.name) if word in text]
        return result, json.loads(text)

    return run


def on_tensorrt(trials):
    return next(each for each in trials["backends"] if each["name"] == "tensorrt")


def test_each_precision_is_built_tested_compared_and_timed(doctor, tensorrt, computer):
    result, report = doctor("fp32", "fp16")
    assert (result.returncode, report["ready"], len(computer.builds)) == (0, True, 2)
    assert result.stdout.splitlines()[-1] == report["verdict"] == list(report.values())[-1]
    assert "Bundle 2 (FP16) passes on the GPU" in report["verdict"]
    for trials in report["bundles"]:
        gpu = on_tensorrt(trials)
        assert "passed the self-test" in trials["plan"]["found"]
        assert gpu["against_cpu"]["max_difference"] < trials["tolerance"]
        assert (gpu["against_cpu"]["agreement"], gpu["latency"]["count"]) == (1, 200)


def test_the_child_processes_try_the_bundle_that_the_native_back_end_takes(doctor, monkeypatch):
    tried = []
    monkeypatch.setattr(device_report, "find_crashes", lambda path: tried.append(path.stem) or {})
    doctor("fp32", "int8")
    assert tried == ["secret int8"]


def test_a_wrong_plan_is_not_ready(doctor, tensorrt, computer):
    computer.spoil = lambda scores: scores + 1
    result, report = doctor("fp16")
    assert (result.returncode, report["ready"]) == (1, False)
    assert "fails the self-test" in report["bundles"][0]["plan"]["cause"]
    assert report["verdict"].startswith("Not ready. Bundle 1 (FP16) does not run on the GPU")


def test_a_plan_that_is_right_only_on_the_self_test_is_found_out(doctor, tensorrt, computer):
    known = right_scores(windows(3))[:, 0]
    computer.spoil = lambda x: x + ~np.isclose(x[:, :1], known, atol=1e-4).any(1, keepdims=True)
    _, report = doctor("fp32")
    assert "differs from onnxruntime by 1" in on_tensorrt(report["bundles"][0])["cause"]
    assert not report["ready"]


def test_a_process_that_ends_midway_leaves_a_file_that_says_where(
    doctor, tensorrt, computer, tmp_path
):
    seen = []
    computer.on_build_step = lambda: seen.append(json.loads((tmp_path / "report.json").read_text()))
    doctor("fp16")
    assert seen[0]["verdict"] == "Stopped while it built the plan of bundle 1."
    assert seen[0]["components"] and not seen[0]["ready"]


def test_only_a_machine_that_should_have_a_gpu_needs_one(doctor):
    result, report = doctor("fp32")
    assert (result.returncode, report["verdict"][:19]) == (0, "Ready, with no GPU.")
    pretend_jetson()
    result, report = doctor("fp32")  # and the earlier report is replaced
    assert result.returncode == 1
    assert "nvidia-jetpack" in report["bundles"][0]["plan"]["fix"]


def test_bad_arguments_lose_nothing(cli, tmp_path):
    make_bundle().write(path := tmp_path / "wave.rfc")
    before = path.read_bytes()
    for arguments in ([path, "--report", path], ["--report", tmp_path / "x.json"], [path, path]):
        assert cli("doctor", *arguments).returncode == 2
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    ("message", "shared"),
    [
        ("/home/Ana Diaz/lib/x.so: no symbol", ".../x.so: no symbol"),
        ("cannot open '/mnt/acme/plans/a.plan'", "cannot open '.../a.plan'"),
        (r"C:\Users\ana\x.dll is missing", ".../x.dll is missing"),
        ("ana on den.example.org, or den", "USER on HOST, or HOST"),
        ("/usr/lib/aarch64-linux-gnu/libcuda.so", "/usr/lib/aarch64-linux-gnu/libcuda.so"),
    ],
)
def test_a_librarys_words_lose_what_is_personal(monkeypatch, message, shared):
    monkeypatch.setenv("HOME", "/home/Ana Diaz")
    monkeypatch.setenv("LOGNAME", "ana")
    monkeypatch.setattr(privacy.platform, "node", lambda: "den.example.org")
    assert privacy.anonymous([{"cause": message}], {}) == [{"cause": shared}]
