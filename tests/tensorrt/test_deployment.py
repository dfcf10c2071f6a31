"""What the deployment page tells a user to run, with a trained model on the doubles."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np

from rfcrate_devices import all_profiles, find_profile
from rfcrate_runtime import Model
from rfcrate_runtime.bundle.format import Bundle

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
