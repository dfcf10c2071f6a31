import platform
from dataclasses import replace
from importlib import import_module

import numpy as np
import onnx
import pytest
from onnx import helper

from rfcrate.errors import InputError
from rfcrate.task import Task
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BACKENDS, BackendUnavailable, open_backend
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.bundle.format import Bundle
from tests.support import toy
from tests.support.backends import each_backend, needs_openvino, python


@each_backend
@pytest.mark.parametrize("batch", [0, 1, 19])
def test_fp32_is_really_fp32(toy_bundle, backend, batch):
    with Model(toy_bundle, backend) as model:
        tokens = toy.random_tokens(model.info.token_shape, batch)
        expected = toy.scores(model.manifest.front_end, tokens)
        np.testing.assert_allclose(model.infer(tokens), expected, atol=1e-4)  # BF16 misses by 0.05
        assert (model.info.backend, model.info.passed_over) == (backend, {})


@each_backend
def test_extra_outputs_fill_the_buffers_that_are_given(toy_bundle, backend):
    engine, _ = open_backend(toy_bundle, backend)
    tokens, expected = toy_bundle.self_test
    width = 2 * tokens.shape[2]
    assert engine.extra_widths == {"features": width}
    scores, features = np.empty_like(expected), np.empty((len(tokens), width), np.float32)
    engine.run(interleaved(tokens), scores, {"features": features})
    np.testing.assert_allclose(features, toy.features(tokens), atol=1e-5)
    np.testing.assert_allclose(scores, expected, atol=1e-4)


@each_backend
def test_wrong_answers_fail_the_self_test(toy_bundle, backend):
    tokens, scores = toy_bundle.self_test
    with pytest.raises(BackendUnavailable, match=r"self-test.*error 0\.5, limit 0\.001"):
        Model(replace(toy_bundle, self_test=(tokens, scores + 0.5)), backend)


@each_backend
def test_a_graph_that_disagrees_with_its_manifest(toy_bundle, backend):
    task = Task(kind="classification", outputs=("a", "b"))
    manifest = toy_bundle.manifest.model_copy(update={"task": task})
    with pytest.raises(InputError, match=r"to \[3\], but its manifest says .* to \[2\]"):
        Model(replace(toy_bundle, manifest=manifest), backend)


def with_unknown_operator(graph):
    model = onnx.load_from_string(graph)
    model.graph.node[0].op_type = "Unheard"
    return model.SerializeToString()


@each_backend
def test_a_named_back_end_never_falls_back(toy_bundle, backend):
    broken = replace(toy_bundle, cpu_graphs={backend: with_unknown_operator(toy_bundle.graph)})
    with pytest.raises(BackendUnavailable, match=f"{backend}: cannot load"):
        Model(broken, backend)


@needs_openvino
def test_auto_takes_the_first_that_works_and_says_why(toy_bundle):
    with Model(toy_bundle) as model:
        if model.info.backend == "tensorrt":
            pytest.skip("this machine has a GPU")
        assert model.info.backend == "openvino"
        assert list(model.info.passed_over) == ["tensorrt", "native"]
        assert model.info.passed_over["native"] == "runs only INT8 bundles"
    broken = replace(toy_bundle, cpu_graphs={"openvino": with_unknown_operator(toy_bundle.graph)})
    with Model(broken) as model:
        assert model.info.backend == "onnxruntime"
        assert "openvino: cannot load" in model.info.describe_backend()


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"backend": "onnx-runtime"}, "mean 'onnxruntime'"), ({"threads": 0}, "from 1 to")],
)
def test_bad_options(toy_bundle, options, cause):
    with pytest.raises(InputError, match=cause):
        Model(toy_bundle, **options)


@pytest.mark.parametrize("name", ["tensorrt", "tensorrt-graph"])
def test_a_gpu_back_end_with_no_plan_is_known_but_unavailable(toy_bundle, name):
    with pytest.raises(BackendUnavailable, match=f"^{name}: "):
        Model(toy_bundle, name)


@pytest.mark.parametrize("spec", BACKENDS.values(), ids=list(BACKENDS))
def test_each_row_of_the_table_names_its_class(spec):
    module = import_module(f"rfcrate_runtime.backends.{spec.module}")
    assert getattr(module, spec.class_name).name == spec.name
    assert callable(module.library_version)


def test_the_plain_install_is_enough(toy_path):
    code = """
import sys
sys.modules.update(dict.fromkeys(["torch", "onnx", "scipy", "openvino", "tensorrt", "paho"]))
from rfcrate_runtime import Model
print(Model(sys.argv[1]).info.describe_backend())
"""
    said = python(code, toy_path)
    assert said.startswith("fp32 on onnxruntime") and "openvino: is not installed" in said


@each_backend
def test_no_telemetry_is_loaded_sent_or_stored(toy_path, tmp_path, backend):
    code = """
import sys
def forbid_network(event, _):
    if event in ("socket.connect", "socket.getaddrinfo", "urllib.Request", "os.fork"):
        print(event)
        raise OSError("no network")
sys.addaudithook(forbid_network)
from rfcrate_runtime import Model
Model(sys.argv[1], sys.argv[2])
print(*(name for name in sys.modules if "telemetry" in name), end="")
"""
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "TMPDIR"], str(tmp_path))
    assert python(code, toy_path, backend, **home) == ""
    assert not [path for path in tmp_path.rglob("*") if not path.name.startswith(".ses")]


@pytest.fixture(scope="module")
def saturating_path(toy_bundle, tmp_path_factory):
    """An INT8 product of the largest inputs and weights, so that each pair overflows 16 bits."""
    front_end = toy_bundle.manifest.front_end
    depth = 2 * front_end.token_shape[1]
    nodes = [
        helper.make_node("QuantizeLinear", ["features", "step", "zero"], ["counts"]),
        helper.make_node("DequantizeLinear", ["counts", "step", "zero"], ["rounded"]),
        helper.make_node("DequantizeLinear", ["weight_counts", "step", "signed_zero"], ["weights"]),
        helper.make_node("MatMul", ["rounded", "weights"], ["scores"]),
    ]
    constants = {
        "step": np.array(1 / 128, np.float32),
        "zero": np.array(0, np.uint8),
        "signed_zero": np.array(0, np.int8),
        "weight_counts": np.full((depth, 3), 127, np.int8),
    }
    tokens = np.full((1, *front_end.token_shape), 255 / 128 * (1 + 1j), np.complex64)
    scores = np.full((1, 3), depth * 255 * 127 / 128**2, np.float32)
    update = {"precision": "int8", "self_test_tolerance": 0.1}
    graph = toy.graph_of(front_end, nodes, constants).SerializeToString()
    path = tmp_path_factory.mktemp("int8") / "saturating.rfc"
    Bundle(toy_bundle.manifest.model_copy(update=update), graph, (tokens, scores)).write(path)
    return path


@needs_openvino
@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 saturates")
def test_an_int8_graph_that_saturates_without_vnni_is_refused(saturating_path):
    """The export never writes one."""
    code = """
import sys
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BackendUnavailable
try:
    Model(sys.argv[1], "openvino")
except BackendUnavailable as error:
    print(error.cause)
"""
    assert "fails the self-test" in python(code, saturating_path, ONEDNN_MAX_CPU_ISA="AVX2")
