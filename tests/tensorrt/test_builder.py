import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from rfcrate.errors import InputError, RfcrateError
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime import Model
from rfcrate_runtime.backends.tensorrt.library import load_library
from rfcrate_runtime.bundle.format import Bundle
from tests.support.machines import pretend_jetson
from tests.tensorrt.bundles import TOKENS, VALUES, WEIGHTS, linear_graph, make_bundle
from tests.tensorrt.doubles.install import install_cuda, install_tensorrt, uninstall
from tests.tensorrt.doubles.tensorrt import Severity


def build(device=None):
    return add_plan(make_bundle(), device, "wave")


def test_the_profile_sets_workspace_and_batch_sizes(tensorrt, computer, plain_machine):
    settings = "kind: desktop\ncompute_capability: 8.6\nworkspace_mib: 64\nbatch_sizes: [4, 2, 4]"
    (plain_machine / "lab.yaml").write_text(settings)
    build("lab")
    (used,) = computer.builds
    assert (used["workspace"], used["tf32"]) == (64 << 20, False)
    assert used["profiles"] == [{"tokens": [[size, TOKENS, 2 * VALUES]] * 3} for size in (2, 4)]


@pytest.mark.parametrize("device", [None, "orin-nano-4gb"])
def test_a_jetson_builds_with_its_own_profile(tensorrt, computer, device):
    pretend_jetson("p3767-0004")
    vars(computer).update(gpu="Orin", capability=(8, 7), integrated=True, multiprocessors=4)
    (key,) = build(device)[0].plans
    assert key.startswith("tensorrt-10.3.0-sm87-orin-4mp-")
    assert computer.builds[0]["workspace"] == 256 << 20


def test_rtx_builds_for_a_gpu_elsewhere_and_that_gpu_loads_it(rtx, computer, monkeypatch):
    uninstall(monkeypatch, "pycuda")
    bundle, message = build("rtx-40")
    assert list(bundle.plans) == ["tensorrt-rtx-1.7.1.116-sm89"]
    assert "has not been run" in message
    computer.capability = (8, 9)
    install_cuda(monkeypatch, computer)
    install_tensorrt(monkeypatch, computer, {"__version__": "10.3.0"})  # and is passed over
    with Model(bundle, backend="tensorrt") as model:
        assert model.info.backend == "tensorrt"


@pytest.mark.parametrize(
    ("device", "missing", "reason"),
    [
        (None, "tensorrt", "TensorRT is not installed"),
        (None, "pycuda", "pycuda is not installed"),
        ("cpu-arm", None, "has no GPU"),
        ("orin-nano", None, "can be built only on one"),
    ],
)
def test_where_no_plan_can_be_built_it_says_why(tensorrt, monkeypatch, device, missing, reason):
    uninstall(monkeypatch, *filter(None, [missing]))
    bundle = make_bundle()
    same, message = add_plan(bundle, device, "wave")
    assert same is bundle
    assert message.startswith("No TensorRT plan was built")
    assert reason in message
    with pytest.raises(InputError, match=f"wave: no TensorRT plan can be built.*{reason}"):
        add_plan(bundle, device, "wave", required=True)


def test_an_old_jetpack_builds_nothing(tensorrt):
    pretend_jetson(l4t="35.4.1")
    assert "JetPack 5 has TensorRT 8.5" in build()[1]
    assert "JetPack 5 has TensorRT 8.5" in build("orin-nano")[1]


def test_another_desktop_gpu_needs_tensorrt_for_rtx(tensorrt):
    with pytest.raises(InputError, match=r"pip install 'rfcrate\[rtx\]'"):
        build("rtx-50")


def test_rtx_with_no_gpu_points_to_the_device_option(rtx, monkeypatch):
    uninstall(monkeypatch, "pycuda")
    assert "--device, such as rtx-40" in build()[1]


def test_a_gpu_that_rtx_does_not_know_is_named(rtx):
    assert "does not build for compute capability 12.0" in build("rtx-50")[1]


def test_a_link_to_a_bundle_stays_a_link_when_the_plan_is_added(tensorrt, cli, tmp_path):
    make_bundle().write(path := tmp_path / "wave.rfc")
    (link := tmp_path / "latest.rfc").symlink_to(path)
    assert cli("export", link).returncode == 0
    assert link.is_symlink()
    assert Bundle.read(path).plans


def test_a_graph_that_is_no_onnx_is_refused(tensorrt):
    with pytest.raises(InputError, match="wave"):
        add_plan(make_bundle(b"\xff\xff"), None, "wave")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("Builder", "could not start its Builder .*CUDA initialization failure"),
        ("create_network", "could not start a network"),
        ("OnnxParser", "could not start its OnnxParser"),
        ("create_optimization_profile", "could not plan for batch 1"),
        ("create_builder_config", "could not configure"),
        ("add_optimization_profile", "could not plan for batch 1"),
        ("build_serialized_network", "could not build a plan from wave .*OutOfMemory.*workspace"),
        ("deserialize_cuda_engine", "the new plan was not kept.*Close other programs"),
    ],
)
def test_a_failed_call_is_reported(tensorrt, computer, call, message):
    computer.fail(call)
    with pytest.raises(RfcrateError, match=message):
        build()


@pytest.mark.parametrize(
    "fused", [linear_graph(2 * WEIGHTS), linear_graph(activation="DFT")], ids=["wrong", "refused"]
)
def test_if_the_fused_graph_fails_the_plain_one_is_built(tensorrt, fused):
    bundle, message = add_plan(replace(make_bundle(), cpu_graphs={"tensorrt": fused}), None, "wave")
    assert "from the plain graph" in message
    assert bundle.cpu_graphs == {"tensorrt": fused}
    Model(bundle, backend="tensorrt").close()


def test_a_new_plan_with_wrong_outputs_leaves_the_file_as_it_was(tensorrt, computer, cli, tmp_path):
    make_bundle().write(path := tmp_path / "wave.rfc")
    before = path.read_bytes()
    computer.spoil = lambda scores: scores + 0.01
    result = cli("export", path)
    assert result.returncode == 1
    assert "not kept" in result.stderr
    assert "fails the self-test" in result.stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize(("share_of_spread", "warns"), [(0.49, False), (0.51, True)])
def test_a_self_test_that_a_constant_passes_earns_a_warning(
    tensorrt, capsys, share_of_spread, warns
):
    spread = float(np.ptp(make_bundle().self_test[1], axis=0).max())
    add_plan(make_bundle(tolerance=share_of_spread * spread), None, "wave")
    assert ("too loose to catch a wrong plan" in capsys.readouterr().err) == warns


def test_the_command_in_the_refusal_adds_the_plan(tensorrt, cli, tmp_path):
    make_bundle().write(path := tmp_path / "wave.rfc")
    with pytest.raises(InputError) as refusal:
        Model(path, backend="tensorrt")
    assert refusal.value.fix.endswith(f"rfcrate-export {path}")
    assert cli("export", path).returncode == 0
    Model(Bundle.read(path), backend="tensorrt").close()


def test_timings_carry_over_to_the_next_build(tensorrt, computer):
    build()
    build()
    assert [each["timings"] for each in computer.builds] == ["", f"timings of {computer.gpu}"]


@pytest.mark.parametrize("content", [b"\0damaged", b"timings of another GPU"])
def test_unusable_timings_are_replaced(tensorrt, computer, tmp_path, content):
    build()
    (path,) = tmp_path.glob("cache/tensorrt/*")
    path.write_bytes(content)
    build()
    assert computer.builds[1]["timings"] == ""
    assert path.read_bytes() == f"timings of {computer.gpu}".encode()


def test_a_cache_that_cannot_be_written_costs_only_a_warning(tensorrt, tmp_path, capsys):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert build()[0].plans
    assert "will time its kernels again" in capsys.readouterr().err


def test_tensorrts_warnings_are_shown_and_its_chatter_is_not(tensorrt, computer, capsys):
    computer.on_build_step = lambda: load_library("tensorrt").logger.log(Severity.WARNING, "tight")
    build()
    shown = capsys.readouterr().err
    assert "warning: TensorRT: tight" in shown
    assert "Compiler backend" not in shown


def test_progress_follows_the_outer_phase(tensorrt, monkeypatch):
    seen = []

    @contextmanager
    def progress(title, total):
        seen.append((title, total))
        yield lambda: seen.append("step")
        seen.append("end")

    monkeypatch.setattr("rfcrate_runtime.backends.tensorrt.building.progress.progress", progress)
    build()
    assert seen == [("Building engine", 3), "step", "step", "step", "end"]


def test_ctrl_c_stops_the_build_at_its_next_step(tensorrt, computer):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    steps = []
    computer.on_build_step = lambda: steps.append(signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            build()
    finally:
        restored = signal.signal(signal.SIGINT, earlier)
    assert restored is signal.default_int_handler
    assert (len(steps), computer.builds) == (1, [])


def test_a_bundle_gets_its_plan_with_no_torch_and_no_onnx(rtx_bindings, tmp_path):
    make_bundle().write(path := tmp_path / "wave.rfc")
    script = "import sys; sys.modules.update(torch=None, onnx=None, onnxruntime=None); "
    script += "from rfcrate_export.command import main; main()"
    command = [sys.executable, "-c", script, path, "--device", "rtx-40"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert len(Bundle.read(path).plans) == 1
