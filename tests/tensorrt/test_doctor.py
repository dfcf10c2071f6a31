import json
import platform
import sys

import pytest

from rfcrate_runtime.diagnostics import doctor
from tests.support.machines import pretend_jetson
from tests.tensorrt.bundles import make_bundle, right_scores, windows
from tests.tensorrt.doubles.install import TENSORRT_MODULES, uninstall


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, plain_machine):
    uninstall(monkeypatch, "openvino", *TENSORRT_MODULES)


def by_name(findings):
    return {each["name"]: each for each in findings}


def test_each_gap_has_a_cause_and_a_fix(cli):
    result = cli("doctor", "--json")
    report = json.loads(result.stdout)
    components = by_name(report["components"])
    assert (result.returncode, report["bundle"]) == (0, None)
    assert components["onnxruntime"]["usable"]
    for name in ("openvino", "tensorrt", "tensorrt-rtx", "pycuda", "gpu", "cuda-bindings"):
        assert not components[name]["usable"]
        assert components[name]["cause"]
        assert "pip install" in components[name]["fix"]
    assert f'"{platform.node()}"' not in result.stdout


def test_every_usable_back_end_is_checked_and_timed(planned, cli, tmp_path):
    planned.write(tmp_path / "wave.rfc")
    report = json.loads(cli("doctor", tmp_path / "wave.rfc", "--json").stdout)
    backends = by_name(report["bundle"]["backends"])
    assert not backends.pop("openvino")["usable"]
    assert backends.pop("native")["cause"] == "runs only INT8 bundles"
    assert set(backends) == {"tensorrt", "tensorrt-graph", "onnxruntime"}
    for trial in backends.values():
        assert trial["max_error"] <= report["bundle"]["tolerance"]
        assert 0 < trial["latency"]["p50_ms"] <= trial["latency"]["p99_ms"]
    assert report["bundle"]["plans"] == list(planned.plans)
    components = by_name(report["components"])
    assert all(components[name]["usable"] for name in ("tensorrt", "pycuda", "cuda-bindings"))
    assert "RTX 3060, compute capability 8.6" in components["gpu"]["found"]
    assert components["profile"]["found"].startswith("rtx-30")
    assert "runs this bundle on tensorrt" in report["verdict"] and "No GPU" not in report["verdict"]


def test_the_text_gives_the_command_that_builds_a_plan(tensorrt, cli, tmp_path):
    make_bundle().write(path := tmp_path / "wave.rfc")
    result = cli("doctor", path)
    assert result.returncode == 0
    assert f"rfcrate-export {path}" in result.stdout
    assert "p50" in result.stdout


def test_a_bundle_that_fails_everywhere_is_an_error_after_the_report(cli, tmp_path):
    scores = right_scores(windows(3))
    scores[-1] += 1  # beyond the vectors that a load tests
    make_bundle(self_test=(windows(3), scores)).write(tmp_path / "wave.rfc")
    result = cli("doctor", tmp_path / "wave.rfc")
    assert result.returncode == 1
    assert "fails the self-test" in result.stdout
    assert result.stdout.splitlines()[-1].startswith("Not ready")
    assert "no back end here can run it" in result.stderr


def test_a_jetson_is_described_and_an_old_one_explained(cli):
    pretend_jetson(l4t="36.3.0")
    text = cli("doctor").stdout
    for fact in ("orin-nano", "MAXN_SUPER", "JetPack 6.0 has TensorRT 8.6", "system-site-packages"):
        assert fact in text
    assert "[rtx]" not in text  # it has no Jetson target


def test_a_faulty_profile_is_a_finding_and_not_the_end(cli, plain_machine):
    (plain_machine / "lab.yaml").write_text("kind: toaster")
    result = cli("doctor")
    assert result.returncode == 0
    assert "lab.yaml: 'kind'" in result.stdout


def test_a_library_that_breaks_in_a_new_way_is_a_finding(planned, cli, monkeypatch, tmp_path):
    planned.write(tmp_path / "wave.rfc")
    monkeypatch.delattr(sys.modules["cuda.bindings.driver"], "CUstream")
    backends = json.loads(cli("doctor", tmp_path / "wave.rfc", "--json").stdout)["bundle"][
        "backends"
    ]
    assert "CUstream" in by_name(backends)["tensorrt-graph"]["cause"]
    assert by_name(backends)["tensorrt"]["usable"]


def test_a_missing_bundle_is_bad_input(cli, tmp_path):
    result = cli("doctor", tmp_path / "absent.rfc")
    assert (result.returncode, result.stdout) == (2, "")


def test_the_last_line_says_what_the_machine_is_ready_for(cli, monkeypatch):
    text = cli("doctor").stdout
    last_line = text.splitlines()[-1].replace("native, ", "")  # which may not have been built
    assert last_line.startswith("Ready: this machine runs bundles on onnxruntime, and")
    assert "checkout" not in text and "pip install 'rfcrate[openvino]'" in text
    monkeypatch.setattr(doctor, "AUTO_ORDER", ("openvino",))
    assert json.loads(cli("doctor", "--json").stdout)["verdict"].startswith("Not ready")


def test_a_library_that_aborts_is_a_finding(cli, monkeypatch, tmp_path):
    (tmp_path / "onnxruntime.py").write_text("import os; os.write(2, b'no such core'); os.abort()")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("onnxruntime", "rfcrate_runtime.backends.onnxruntime"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    make_bundle().write(tmp_path / "wave.rfc")
    monkeypatch.chdir(tmp_path)  # for a core file
    report = json.loads(cli("doctor", "wave.rfc", "--json").stdout)
    for findings in (report["components"], report["bundle"]["backends"]):
        assert "(Aborted: no such core)" in by_name(findings)["onnxruntime"]["cause"]
        assert "onnxruntime==1.18.1" in by_name(findings)["onnxruntime"]["fix"]
