import numpy as np
import pytest
from onnx.reference import ReferenceEvaluator

from rfcrate.architecture import Architecture
from rfcrate.model import RFCrate
from rfcrate_export.exporter import Graphs, bundle_graphs
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.targets.tensorrt.fusing import fuse
from rfcrate_runtime.backends.base import interleaved
from tests.support.export_models import (
    EVERY_LAYER,
    TOKEN_SHAPE,
    VARIANTS,
    fp32_graph,
    network,
    operators,
    windows,
)


def assert_same_outputs(graph, tolerance=1e-4):
    inputs = {"tokens": interleaved(windows(3))}
    fused, plain = (ReferenceEvaluator(to_onnx(x)).run(None, inputs) for x in (fuse(graph), graph))
    for ours, theirs in zip(fused, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.parametrize("densities", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_computes_the_same(variant, densities):
    assert_same_outputs(Graphs(network(**VARIANTS[variant]), None, None, densities).fp32)


def test_so_does_a_network_with_no_gains_or_biases_yet():
    assert_same_outputs(
        fp32_graph(RFCrate(Architecture(width=8, blocks=2, subspaces=2), TOKEN_SHAPE, 3))
    )


def test_so_does_int8_to_within_a_rounding_step():
    graph, _ = Graphs(network(), windows(), windows()).at("int8", EVERY_LAYER)
    assert_same_outputs(graph, tolerance=5e-3)
    assert operators(fuse(graph))["LayerNormalization"] == 1 + 2 * 2  # none is computed twice


@pytest.mark.parametrize("precision", ["fp32", "fp16"])
def test_a_bundle_stores_no_weights_twice(precision):
    graphs = Graphs(network(width=192), windows(4), windows(4))
    graph, _ = graphs.at(precision)
    model, tuned = bundle_graphs(graph, precision, graphs.for_tensorrt(graph, precision))
    assert len(tuned["tensorrt"]) < model.ByteSize() / 8  # one layer's weights would be more
