"""INT8 must run on each back end's integer kernels, and they must give the exact sums."""

from collections import Counter

import numpy as np
import onnx
import pytest
import torch
from onnx.reference import ReferenceEvaluator

from rfcrate_export.checks.parity import deviation
from rfcrate_export.exporter import bundle_graphs
from rfcrate_export.graph.complex_linear import Product
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import graph_input, scope
from rfcrate_export.options import Int8Options
from rfcrate_export.precision.int8 import Int8Search
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.backends.onnxruntime import onnxruntime, session_options
from rfcrate_runtime.backends.openvino import import_openvino
from rfcrate_runtime.bundle.onnx_weights import with_weights_of
from tests.support.export_models import VARIANTS, fp32_graph, network, windows

PRODUCTS = 1 + 3 * 2  # the embedding, and two blocks


def quantised(graph, tokens):
    """The INT8 model that every back end can take, and OpenVINO's own."""
    int8, _ = Int8Search(graph, tokens, tokens).quantise(Int8Options(ranges="max", float_layers=0))
    model, tuned = bundle_graphs(int8, "int8")
    return model, with_weights_of(model.SerializeToString(), tuned["openvino"])


def on_openvino(graph, tokens):
    try:
        core = import_openvino().Core()
    except BackendUnavailable as error:
        pytest.skip(str(error))
    model = core.read_model(graph)
    model.reshape([1, *interleaved(tokens).shape[1:]])
    compiled = core.compile_model(model, "CPU", {"INFERENCE_PRECISION_HINT": "f32"})
    return compiled, np.concatenate([compiled(interleaved(each[None]))[0] for each in tokens])


def test_onnx_runtime_runs_every_quantised_product_on_its_integer_kernel(tmp_path):
    options = session_options(1)
    options.optimized_model_filepath = str(tmp_path / "optimised.onnx")
    model, _ = quantised(fp32_graph(network()), windows())
    onnxruntime.InferenceSession(model.SerializeToString(), options)
    found = Counter(node.op_type for node in onnx.load(tmp_path / "optimised.onnx").graph.node)
    assert (found["MatMulIntegerToFloat"], found["DequantizeLinear"]) == (PRODUCTS, 0)


@pytest.mark.parametrize("variant", ["default", "all at once"])
def test_openvino_runs_them_on_its_integer_kernel_and_agrees(variant):
    model, tuned = quantised(fp32_graph(network(**VARIANTS[variant])), windows())
    compiled, scores = on_openvino(tuned, windows())
    kernels = [each.get_rt_info() for each in compiled.get_runtime_model().get_ops()]
    found = Counter(
        (each["layerType"].astype(str), each["runtimePrecision"].astype(str)) for each in kernels
    )
    assert found["Convolution", "u8"] == PRODUCTS
    assert deviation(scores, GraphRunner(model)(windows())) < 0.02


@pytest.mark.parametrize("backend", ["onnxruntime", "openvino"])
def test_the_largest_inputs_against_the_largest_weights_do_not_saturate(backend):
    """Without VNNI, weights of the full 8 bits would lose half of these sums."""
    weight = torch.randn(16, 32, dtype=torch.complex64, generator=torch.manual_seed(0)).numpy()
    weight[:4] = np.array([[1 + 1j], [1 - 1j], [-1 + 1j], [-1 - 1j]])
    planes = graph_input("tokens", 3, 64).reshape(3, 32, 2).transpose(0, 1, 3, 2)
    tokens = np.full((1, 3, 32), 1 + 1j, np.complex64) * [[1], [-1], [1j]]
    with scope("layer"):
        model, tuned = quantised({"scores": Product.of(weight)(planes)}, tokens)
    (exact,) = ReferenceEvaluator(model).run(None, {"tokens": interleaved(tokens)})
    scores = on_openvino(tuned, tokens)[1] if backend == "openvino" else GraphRunner(model)(tokens)
    np.testing.assert_allclose(scores, exact, atol=1e-3)
