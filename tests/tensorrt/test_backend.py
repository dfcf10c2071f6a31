import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import rfcrate_runtime as rfc
from rfcrate.errors import InputError, RfcrateError
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.backends.tensorrt import TensorRTBackend, TensorRTGraphBackend
from tests.support.machines import pretend_jetson
from tests.tensorrt.bundles import WEIGHTS, linear_graph, make_bundle, right_scores, windows
from tests.tensorrt.doubles.install import install_cuda, install_tensorrt, uninstall
from tests.tensorrt.doubles.tensorrt import read_plan, write_plan

REBUILD = "rfcrate-export 'my wave.rfc'"


@pytest.fixture(autouse=True)
def no_openvino(monkeypatch):
    uninstall(monkeypatch, "openvino")


def assert_refused(bundle, message):
    """By name it never falls back. `auto` does, and gives the same reason."""
    with pytest.raises(BackendUnavailable, match=message) as refusal:
        Model(bundle, backend="tensorrt")
    with Model(bundle) as model:
        assert model.info.backend == "onnxruntime"
        assert model.info.passed_over["tensorrt"] == refusal.value.cause


def with_graph_in_plan(bundle, graph):
    ((key, plan),) = bundle.plans.items()
    return replace(bundle, plans={key: write_plan(read_plan(plan)[0], graph)})


def test_auto_takes_the_plan_and_no_cuda_graph(planned, computer):
    with Model(planned) as model:
        assert model.info.backend == "tensorrt"
    assert not computer.calls["cuStreamBeginCapture"]


def test_the_c_style_calls_reach_the_gpu_and_report_its_failures(planned, computer, tmp_path):
    planned.write(tmp_path / "wave.rfc")
    params = rfc.rfc_default_params()
    params.backend = "tensorrt-graph"
    _, model = rfc.rfc_model_load(tmp_path / "wave.rfc", params)
    out = np.empty((2, 3), np.float32)
    computer.fail("cuGraphLaunch")
    assert rfc.rfc_infer(model, windows(2), out) != rfc.Status.OK
    assert "cuGraphLaunch failed" in rfc.rfc_last_error()
    assert rfc.rfc_infer(model, windows(2), out) == rfc.Status.OK
    np.testing.assert_allclose(out, right_scores(windows(2)), atol=1e-5)
    assert rfc.rfc_model_free(model) == rfc.Status.OK


@pytest.mark.parametrize("shares_memory", [False, True], ids=["copied", "mapped"])
@pytest.mark.parametrize("kind", [TensorRTBackend, TensorRTGraphBackend])
def test_a_large_batch_goes_in_parts_and_fills_every_output(
    tensorrt, computer, kind, shares_memory
):
    computer.integrated = shares_memory
    backend, tokens = kind(add_plan(make_bundle(), None, "wave")[0], 1), windows(19)
    out, features = np.empty((19, 3), np.float32), np.empty((19, len(WEIGHTS)), np.float32)
    backend.run(interleaved(tokens), out, {"features": features})
    backend.close()
    assert backend.extra_widths == {"features": len(WEIGHTS)}
    np.testing.assert_allclose(out, right_scores(tokens), atol=1e-5)
    np.testing.assert_array_equal(features, np.maximum(interleaved(tokens).reshape(19, -1), 0))


def test_an_output_that_nobody_asks_for_stays_on_the_gpu(planned, computer):
    with closing(TensorRTBackend(planned, 1)) as backend:
        computer.calls.clear()
        backend.run(interleaved(windows(1)), np.empty((1, 3), np.float32))
        assert computer.calls["cuMemcpyDtoHAsync"] == 1


@pytest.mark.parametrize("missing", ["tensorrt", "pycuda"])
def test_a_missing_library_is_named_with_its_install(planned, monkeypatch, missing):
    uninstall(monkeypatch, missing)
    assert_refused(planned, rf"(?i){missing} is not installed.*pip install")


@pytest.mark.parametrize(
    ("missing", "fix"),
    [("libnvinfer.so.10", "pip install"), ("libnvdla_compiler.so", "nvidia-l4t-dla-compiler")],
)
def test_a_library_that_does_not_load_is_named(planned, monkeypatch, tmp_path, missing, fix):
    (tmp_path / "tensorrt.py").write_text(f"raise ImportError('{missing}: no such file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tensorrt")
    assert_refused(planned, f"is installed but does not load .{missing}.*{fix}")


def test_a_machine_with_no_gpu_is_refused(planned, computer, monkeypatch):
    install_cuda(monkeypatch, computer)
    computer.fail("cuInit")
    with pytest.raises(BackendUnavailable, match=r"no usable GPU .*no CUDA-capable device"):
        Model(planned, backend="tensorrt")


@pytest.mark.parametrize("version", ["8.6.2", "10.2.0", "12.0.0"])
def test_an_unsupported_tensorrt_is_refused(planned, computer, monkeypatch, version):
    install_tensorrt(monkeypatch, computer, {"__version__": version})
    assert_refused(planned, f"{version} is installed, and rfcrate needs 10.3 to 11.x")


def test_an_old_jetpack_is_refused(planned):
    pretend_jetson(l4t="36.3.0")
    assert_refused(planned, "JetPack 6.0 has TensorRT 8.6")


def test_a_bundle_with_no_plan_is_refused_without_waking_the_gpu(tensorrt, computer):
    assert_refused(make_bundle(), f"holds no TensorRT plan.*{REBUILD}")
    assert not computer.calls


def test_a_plan_for_another_version_is_refused(planned, computer, monkeypatch):
    install_tensorrt(monkeypatch, computer, {"__version__": "10.13.3.9"})
    assert_refused(planned, f"plans for tensorrt-10.3.0-.*this is tensorrt-10.13.3.9-.*{REBUILD}")


def test_a_plan_for_another_generation_is_refused_until_it_is_rebuilt(
    planned, computer, monkeypatch
):
    computer.capability = (8, 9)
    install_cuda(monkeypatch, computer)
    assert_refused(planned, f"plans for tensorrt-10.3.0-sm86-nvidia-geforce-rtx-3060.*{REBUILD}")
    both, _ = add_plan(planned, None, "wave")
    assert len(both.plans) == 2
    Model(both, backend="tensorrt").close()


@pytest.mark.parametrize("change", [{"gpu": "NVIDIA RTX A2000"}, {"multiprocessors": 16}])
def test_after_a_change_of_power_mode_or_model_the_self_test_decides(
    planned, computer, monkeypatch, capsys, change
):
    vars(computer).update(change)
    install_cuda(monkeypatch, computer)
    Model(planned, backend="tensorrt").close()
    assert f"may be slower here. To build a plan for this machine, run: {REBUILD}" in (
        capsys.readouterr().err
    )
    assert_refused(with_graph_in_plan(planned, linear_graph(2 * WEIGHTS)), "fails the self-test")
    both, _ = add_plan(planned, None, "wave")
    Model(both, backend="tensorrt").close()
    assert (len(both.plans), "slower" in capsys.readouterr().err) == (2, False)


def test_a_plan_that_fails_gives_way_to_the_next(planned):
    ((key, plan),) = planned.plans.items()
    plans = {key: b"not a plan", key.replace("28mp", "14mp"): plan}
    Model(replace(planned, plans=plans), backend="tensorrt").close()


def test_auto_says_the_command_that_it_lacks(tensorrt, capsys):
    Model(make_bundle()).close()
    assert REBUILD in capsys.readouterr().err


def test_a_binding_that_raises_is_a_refusal_like_any_other(planned, monkeypatch):
    monkeypatch.setattr(sys.modules["pycuda.driver"], "mem_alloc", lambda: None)
    assert_refused(planned, "a call to TensorRT or CUDA failed .TypeError.*rfcrate doctor")


def test_a_plan_that_tensorrt_cannot_read_is_refused(planned):
    damaged = replace(planned, plans=dict.fromkeys(planned.plans, b"not a plan"))
    assert_refused(damaged, f"could not load the plan .*Serialization.*{REBUILD}")


@pytest.mark.parametrize("weights", [WEIGHTS * 1.01, WEIGHTS * np.float32("nan")])
def test_a_plan_with_wrong_outputs_is_refused(planned, weights):
    wrong = with_graph_in_plan(planned, linear_graph(weights))
    assert_refused(wrong, f"fails the self-test at batch 1.*{REBUILD}")


def test_a_plan_that_is_wrong_in_one_row_of_a_full_batch_is_refused(planned, computer):
    computer.spoil = lambda scores: scores + (np.arange(len(scores)) == 7)[:, None]
    assert_refused(planned, "fails the self-test at batch 8")


def test_a_plan_of_another_model_is_refused(planned):
    assert_refused(with_graph_in_plan(planned, linear_graph(WEIGHTS[:, :2])), r"maps .* to \[2\]")
    renamed = linear_graph().replace(b"scores", b"logits")
    assert_refused(
        with_graph_in_plan(planned, renamed), "does not map float32 'tokens' to 'scores'"
    )


@pytest.mark.parametrize(
    ("library", "backend"), [("tensorrt", TensorRTBackend), ("rtx", TensorRTGraphBackend)]
)
def test_any_call_may_fail_during_a_load_and_nothing_leaks(request, computer, library, backend):
    request.getfixturevalue(library)
    planned, _ = add_plan(make_bundle(), None, "wave")
    computer.calls.clear()
    backend(planned, 1).close()
    calls = dict(computer.calls)
    assert {"cuMemAlloc", "Runtime", "set_tensor_address", "execute_async_v3"} <= set(calls)
    calls["cuStreamSynchronize"] -= 1  # the last is that of close, which ignores a failure
    for call, count in calls.items():
        for good_calls in range(count):
            computer.fail(call, after=good_calls)
            reason = "cannot record this plan" if call == "is_stream_capturable" else call
            with pytest.raises(BackendUnavailable, match=reason):
                backend(planned, 1)
            computer.verify()


@pytest.mark.parametrize(
    "call", ["cuMemAlloc", "cuMemHostAlloc", "deserialize_cuda_engine", "create_execution_context"]
)
def test_out_of_memory_says_how_to_need_less(planned, computer, call):
    computer.fail(call)
    with pytest.raises(BackendUnavailable, match=r"Close other programs.*batch_sizes"):
        Model(planned, backend="tensorrt")


@pytest.mark.parametrize(
    "call", ["cuMemcpyHtoDAsync", "execute_async_v3", "cuMemcpyDtoHAsync", "cuStreamSynchronize"]
)
def test_a_failure_during_a_run_is_no_fault_of_the_input(planned, computer, call):
    out = np.zeros((1, 3), np.float32)
    with Model(planned, backend="tensorrt") as model:
        computer.fail(call)
        with pytest.raises(RfcrateError, match=call) as failure:
            model.infer(windows(1), out)
    assert not isinstance(failure.value, InputError)
    assert not out.any()


def test_a_cuda_graph_that_differs_from_plain_execution_is_refused(planned, computer):
    computer.replays_nothing = True
    one_vector = replace(planned, self_test=tuple(each[:1] for each in planned.self_test))
    with pytest.raises(BackendUnavailable, match=r"differs from plain.*--backend tensorrt,"):
        Model(one_vector, backend="tensorrt-graph")


def test_a_cuda_graph_needs_its_bindings(planned, monkeypatch):
    uninstall(monkeypatch, "cuda.bindings.driver")
    with pytest.raises(BackendUnavailable, match="pip install 'cuda-bindings"):
        Model(planned, backend="tensorrt-graph")


@pytest.mark.parametrize("kind", [TensorRTBackend, TensorRTGraphBackend])
def test_threads_load_share_and_close_engines(planned, computer, kind):
    def work(seed):
        tokens, out = windows(1 + seed % 3, seed), np.empty((1 + seed % 3, 3), np.float32)
        backends[seed % 2].run(interleaved(tokens), out)
        return np.abs(out - right_scores(tokens)).max()

    with ThreadPoolExecutor(4) as pool:
        backends = [pool.submit(kind, planned, 1).result() for _ in range(2)]
        assert max(pool.map(work, range(200))) < 1e-5
        for backend in backends:
            pool.submit(backend.close).result()
    assert computer.calls["cuDevicePrimaryCtxRetain"] == 1


def test_closing_twice_is_harmless_and_running_after_it_is_an_error(planned):
    backend = TensorRTBackend(planned, 1)
    backend.close()
    backend.close()
    with pytest.raises(RfcrateError, match="closed"):
        backend.run(interleaved(windows(1)), np.empty((1, 3), np.float32))


def test_an_engine_that_is_dropped_unclosed_is_freed_in_order(planned, computer):
    backend = TensorRTGraphBackend(planned, 1)
    assert computer.alive["an engine"] == 1
    del backend
    assert not +computer.alive
