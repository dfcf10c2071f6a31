"""In onnx's reference evaluator, which really computes in FP16. ONNX Runtime would not."""

import numpy as np
import onnx
import pytest
from onnx.reference import ReferenceEvaluator

from rfcrate.run import Run
from rfcrate.training.predict import predict
from rfcrate_export.checks.sampling import sample_windows
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from rfcrate_runtime.backends.base import interleaved
from tests.support.export_models import VARIANTS, network, onnx_graph, windows


def in_true_fp16(graph, tokens):
    return ReferenceEvaluator(graph).run(["scores"], {"tokens": interleaved(tokens)})[0]


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_size_of_input_breaks_any_variant(variant):
    model = network(**VARIANTS[variant])
    tokens = np.concatenate([windows(2) * gain for gain in (1, 0, 1e3, 1e-3, 1e7)])
    graph = onnx_graph(model, "fp16")
    check_graph(graph, variant)
    error = np.abs(in_true_fp16(graph, tokens) - predict(model, tokens))
    assert 1e-5 < error.max() < 0.01


def test_only_the_blocks_products_compute_in_fp16():
    graph = onnx.shape_inference.infer_shapes(onnx_graph(network(blocks=1), "fp16")).graph
    types = {each.name: each.type.tensor_type.elem_type for each in graph.value_info}
    halves = [node for node in graph.node if types.get(node.output[0]) == onnx.TensorProto.FLOAT16]
    assert [node.name for node in halves if node.op_type != "Cast"] == [
        "blocks.0.attention.project/MatMul",
        "blocks.0.attention.combine/MatMul",
        "blocks.0.feedforward/MatMul",
    ]


def test_a_trained_model_keeps_its_answers(trained_run):
    run = Run.open(trained_run)
    tokens = sample_windows(run.samples("validation"), run.front_end.window_hops, 24)
    scores = in_true_fp16(onnx_graph(run.load_model(), "fp16"), tokens)
    assert (scores.argmax(1) == predict(run.load_model(), tokens).argmax(1)).all()
