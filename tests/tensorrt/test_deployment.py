"""What the deployment page tells a user to run, with a trained model on the doubles."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rfcrate_devices import all_profiles, find_profile
from rfcrate_runtime import Model
from rfcrate_runtime.bundle.format import Bundle
from tests.release.format_1 import FIXTURES, assert_same_events, expected
from tests.tensorrt.arm64 import guide_steps, jetpack_requirements

REPOSITORY = Path(__file__).parents[2]
PAGE = (REPOSITORY / "docs" / "deployment.md").read_text()


def events(result):
    assert result.returncode == 0, result.stderr
    return [
        (each["label"], each["start_s"]) for each in map(json.loads, result.stdout.splitlines())
    ]


def test_the_service_gives_the_events_that_the_cpu_gives(
    bundle_path, simulated_data, tensorrt, computer, cli, tmp_path
):
    bundle, capture = shutil.copy(bundle_path, tmp_path), simulated_data / "session.dat"
    unit = (REPOSITORY / "examples" / "rfcrate.service").read_text().replace("\\\n", "")
    _, verb, _, *options = shlex.split(re.search("ExecStart=(.*)", unit)[1])
    options[options.index("--source") + 1] = capture
    assert cli(verb, bundle, *options).returncode == 2  # it has no plan yet
    assert cli("export", bundle).returncode == 0
    computer.calls.clear()
    on_gpu = events(cli(verb, bundle, *options))
    assert computer.calls["execute_async_v3"] > len(on_gpu) > 0
    assert on_gpu == events(cli("run", bundle, "--source", capture, "--backend", "onnxruntime"))


def test_the_service_may_write_to_its_cache():
    unit = (REPOSITORY / "examples" / "rfcrate.service").read_text()
    writable = re.search("(?m)^CacheDirectory=(.*)", unit)[1]
    assert f"\nEnvironment=RFCRATE_CACHE=/var/cache/{writable}\n" in unit


ON_THE_GPU_ALONE = """
import sys, pytest
from tests.tensorrt.doubles.computer import Computer
from tests.tensorrt.doubles.install import install_cuda, install_tensorrt
from tests.tensorrt.doubles.listing import stored_listing

patch, computer = pytest.MonkeyPatch(), Computer("Orin", (8, 7), integrated=True)
install_cuda(patch, computer)
install_tensorrt(patch, computer, stored_listing("10.3.0"))
sys.modules.update(dict.fromkeys(["onnxruntime", "rfcrate_runtime.backends.onnxruntime", "torch"]))
from rfcrate.cli import main

bundle, session = sys.argv[1:]
for command in (["export", bundle], ["run", bundle, "--source", session, "--json"]):
    try:
        main(command)
    except SystemExit as stop:
        assert not stop.code
computer.verify()
patch.undo()
"""


def test_a_format_1_bundle_runs_on_the_gpu_without_onnx_runtime(computer, tmp_path):
    bundle = shutil.copy(FIXTURES / "fp16.rfc", tmp_path / "wave.rfc")
    command = [sys.executable, "-c", ON_THE_GPU_ALONE, bundle, FIXTURES / "session.dat"]
    result = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "fp16 on tensorrt" in result.stderr and "PyCUDA" not in result.stderr
    found = [json.loads(line) for line in result.stdout.splitlines() if line.startswith("{")]
    assert_same_events(found, expected()["fp16.rfc"]["events"])


def test_jetpack_6_gets_a_new_pip_and_an_onnx_runtime_that_loads():
    pytest.importorskip("tomllib")
    assert "--upgrade pip" in next(step for step in guide_steps() if step.startswith("pip"))
    assert "onnxruntime<1.19" in jetpack_requirements()


def test_a_bundle_keeps_its_plan_through_adapt(
    bundle_path, simulated_data, tensorrt, cli, tmp_path
):
    planned, adapted = tmp_path / "planned.rfc", tmp_path / "adapted.rfc"
    assert cli("export", bundle_path, "--out", planned).returncode == 0
    result = cli("adapt", planned, "--data", simulated_data, "--out", adapted)
    assert result.returncode == 0, result.stderr
    tokens, unadapted = Bundle.read(planned).self_test
    with Model(adapted, backend="tensorrt") as gpu, Model(adapted, backend="onnxruntime") as cpu:
        np.testing.assert_allclose(gpu.infer(tokens), cpu.infer(tokens), atol=1e-4)
        assert not np.allclose(gpu.infer(tokens), unadapted, atol=1e-2)


def test_the_page_lists_every_profile_and_its_example_is_one(plain_machine):
    names = [profile.name for profile in all_profiles()]
    assert "orin-nano" in names
    assert [name for name in names if f"`{name}`" not in PAGE] == []
    (plain_machine / "lab.yaml").write_text(re.search(r"(?s)```yaml\n(.*?)```", PAGE)[1])
    assert find_profile("lab").batch_sizes == (1,)
