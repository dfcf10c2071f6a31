from typing import get_args

import numpy as np
import pytest
import torch

from rfcrate.architecture import Architecture
from rfcrate.model import subspace_densities
from rfcrate.training.predict import predict
from rfcrate_export.graph.complex_linear import multiply_adds
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.lowering.network import lower
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from tests.support.export_models import VARIANTS, network, onnx_graph, run, windows


def test_the_variants_here_cover_every_choice_of_the_architecture():
    assert "zrelu" in get_args(Architecture.model_fields["activation"].annotation)
    for name, field in Architecture.model_fields.items():
        tried = {field.default, *(each[name] for each in VARIANTS.values() if name in each)}
        assert set(get_args(field.annotation)) <= tried


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_matches_pytorch_on_signal_and_on_silence(variant):
    model, tokens = network(**VARIANTS[variant]), windows(9)
    tokens[0] = tokens[1, 2:] = 0
    expected = predict(model, tokens)
    assert expected.std(0).min() > 0.005
    np.testing.assert_allclose(run(lower(model), tokens), expected, atol=1e-5)
    check_graph(to_onnx(lower(model)), variant)


def test_regression_outputs_come_in_the_targets_units():
    model, tokens = network(), windows()
    model.output_scale.copy_(torch.tensor([1, 10, 100, 0.1]))
    model.output_offset.copy_(torch.tensor([0, -5, 1000, 2]))
    scores = GraphRunner(onnx_graph(model))(tokens)
    np.testing.assert_allclose(scores, predict(model, tokens), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("head", ["modulus-linear", "linear-real"])
def test_features_are_what_the_last_linear_layer_reads(head):
    model, tokens, seen = network(head=head), windows(3), []
    model.head.linear.register_forward_pre_hook(lambda _, inputs: seen.extend(inputs))
    predict(model, tokens)
    expected = torch.cat([seen[0].real, seen[0].imag], 1) if seen[0].is_complex() else seen[0]
    ((_, features),) = GraphRunner(onnx_graph(model)).batches(tokens)
    np.testing.assert_allclose(features, expected, atol=1e-5)


@pytest.mark.parametrize(("precision", "limit"), [("fp32", 1e-5), ("fp16", 0.01), ("int8", 0.1)])
def test_densities_are_the_regularisers_and_leave_the_scores_alone(precision, limit):
    model, tokens = network(), windows(8)
    graph = onnx_graph(model, precision, tokens, densities=True)
    check_graph(graph, precision)
    ((scores, _, densities),) = GraphRunner(graph).batches(tokens)
    expected = subspace_densities(model.encode(torch.from_numpy(tokens)), 3).detach()
    np.testing.assert_allclose(densities, expected, atol=limit)
    np.testing.assert_allclose(scores, predict(model, tokens), atol=limit)


def test_multiply_adds_are_four_for_each_complex_one():
    embedding, projection, cls_row = 5 * 14 * 24, 6 * 24 * 24, 2 * 6 * 24 + 2 * 24 * 24
    expected = 4 * (embedding + projection + cls_row) + 24 * 4
    assert multiply_adds(lower(network(blocks=1))) == expected


def test_a_product_after_attention_shares_its_copy():
    nodes = onnx_graph(network()).graph.node
    made_by = {node.output[0]: node for node in nodes}
    (gather,) = (node for node in nodes if node.name == "blocks.0.attention.combine/Gather")
    assert made_by[made_by[gather.input[0]].input[0]].op_type == "MatMul"


def test_a_window_of_one_token_lowers():
    model, tokens = network(token_shape=(1, 1)), windows(token_shape=(1, 1))
    np.testing.assert_allclose(
        GraphRunner(onnx_graph(model))(tokens), predict(model, tokens), atol=1e-5
    )


def test_tiny_matches_pytorch_and_stores_each_weight_once():
    shape = 20, 200
    model, tokens = network(shape, width=384, blocks=12, subspaces=6), windows(2, shape)
    graph = onnx_graph(model)
    assert np.abs(GraphRunner(graph)(tokens) - predict(model, tokens)).max() < 1e-4
    assert graph.ByteSize() < 1.02 * sum(weight.nbytes for weight in model.parameters())
    assert len(graph.graph.node) < 800
