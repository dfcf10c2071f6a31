"""In real FP16 arithmetic, which ONNX Runtime does not use on a CPU."""

from functools import partial

import numpy as np
import onnx
import pytest

from rfcrate.run import Run
from rfcrate.training.predict import predict
from rfcrate_export.checks.fp16_arithmetic import Einsum, MatMul, scores_in_fp16
from rfcrate_export.checks.sampling import sample_windows
from rfcrate_export.checks.self_test import MARGIN, make_self_test
from rfcrate_export.exporter import Graphs
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.precision.fp16 import blocks_in_fp16, to_fp16
from rfcrate_export.targets.tensorrt.fusing import fuse
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from tests.support.export_models import VARIANTS, fp32_graph, network, onnx_graph, windows


def for_tensorrt(model):
    graphs = Graphs(model, windows(), windows())
    return to_onnx(graphs.for_tensorrt(to_fp16(graphs.fp32), "fp16"))


def whole_blocks(model):
    return to_onnx(blocks_in_fp16(fuse(fp32_graph(model))))


def casts(model):
    return sum(node.op_type == "Cast" for node in model.graph.node)


def test_a_running_sum_rounds_to_fp16():
    row = np.array([[2048] + [1 / 32] * 255], np.float16)  # 16 terms add 0.5, and the step is 2
    ones = np.ones((256, 1), np.float16)
    assert MatMul._run(None, row, ones)[0] == Einsum._run(None, row, ones, "ik,kj->ij")[0] == 2048
    assert MatMul._run(None, row.astype(np.float32), ones.astype(np.float32))[0] > 2055


@pytest.mark.parametrize("lowered", [partial(onnx_graph, precision="fp16"), for_tensorrt])
@pytest.mark.parametrize("variant", VARIANTS)
def test_no_size_of_input_breaks_any_variant(variant, lowered):
    model = network(**VARIANTS[variant])
    tokens = np.concatenate([windows(2) * gain for gain in (1, 0, 1e3, 1e-3, 1e7)])
    graph = lowered(model)
    check_graph(graph, variant)
    error = np.abs(scores_in_fp16(graph, tokens) - predict(model, tokens))
    assert 1e-5 < error.max() < 0.01


def test_for_a_cpu_only_the_blocks_products_compute_in_fp16():
    graph = onnx.shape_inference.infer_shapes(onnx_graph(network(blocks=1), "fp16")).graph
    types = {each.name: each.type.tensor_type.elem_type for each in graph.value_info}
    halves = [node for node in graph.node if types.get(node.output[0]) == onnx.TensorProto.FLOAT16]
    assert [node.name for node in halves if node.op_type != "Cast"] == [
        "blocks.0.attention.project/MatMul",
        "blocks.0.attention.combine/MatMul",
        "blocks.0.feedforward/MatMul",
    ]


def test_for_a_gpu_a_block_casts_only_around_its_softmax():
    assert casts(whole_blocks(network(blocks=3))) - casts(whole_blocks(network(blocks=2))) == 2


@pytest.mark.parametrize(("gain", "is_safe"), [(1, True), (300, False)])
def test_a_network_that_would_overflow_keeps_only_its_products_in_fp16(gain, is_safe):
    model = network()
    model.blocks[0].attention.project.weight.data *= gain
    chosen = for_tensorrt(model)
    assert (chosen == whole_blocks(model)) == is_safe
    assert np.isfinite(scores_in_fp16(chosen, windows())).all()


def test_the_tolerance_follows_real_fp16_rounding():
    model = network()
    pytorch, graph = partial(predict, model), whole_blocks(model)
    without, test = (make_self_test(windows(), pytorch, pytorch, each) for each in ([], [graph]))
    error = np.abs(scores_in_fp16(graph, test.tokens) - test.scores).max()
    assert error > 0
    assert test.tolerance - without.tolerance == pytest.approx(MARGIN * error, rel=0.01)


def test_a_trained_model_keeps_its_answers_and_a_wrong_one_fails_its_self_test(trained_run):
    run = Run.open(trained_run)
    model = run.load_model()
    tokens = sample_windows(run.samples("validation"), run.front_end.window_hops, 24)
    pytorch, graph = partial(predict, model), whole_blocks(model)
    assert (scores_in_fp16(graph, tokens).argmax(1) == pytorch(tokens).argmax(1)).all()
    test = make_self_test(tokens, pytorch, pytorch, [graph])
    for block in model.blocks:
        for layer in (block.attention.project, block.attention.combine, block.feedforward):
            right = layer.weight.data
            layer.weight.data = right.mT.contiguous()
            error = np.abs(scores_in_fp16(whole_blocks(model), test.tokens) - test.scores).max()
            assert error > test.tolerance
            layer.weight.data = right
