"""RF-CRATE with random weights, exported by the product's own passes."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import torch

import rfcrate
from rfcrate.architecture import Architecture
from rfcrate.io.settings import read_yaml
from rfcrate.model import RFCrate
from rfcrate.training.predict import predict
from rfcrate_export.checks.self_test import make_self_test
from rfcrate_export.exporter import Graphs, bundle_graphs
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from tests.support.export_models import EVERY_LAYER
from tests.tensorrt.bundles import CLASSES, FRONT_END, make_bundle, windows

SIZES = read_yaml(Path(rfcrate.__file__).parent / "configs" / "sizes.yaml")
PRECISIONS = ["fp32", "fp16", "int8"]


@lru_cache(maxsize=1)
def network(architecture: Architecture):
    torch.manual_seed(0)
    return RFCrate(architecture, FRONT_END.token_shape, len(CLASSES)).eval()


def exported(architecture, precision, densities=False, to_run=False):
    """A bundle whose graphs have passed our own check. One `to_run` has the product's self-test."""
    model, tokens = network(architecture), windows(4)
    graphs = Graphs(model, tokens, tokens, densities)
    graph, _ = graphs.at(precision, EVERY_LAYER)
    fused = graphs.for_tensorrt(graph, precision)
    plain, tuned = bundle_graphs(graph, precision, fused)
    gpu_models = to_onnx(fused), plain
    for each in gpu_models:
        check_graph(each, "the network")
    settings = {}
    if to_run:
        fp16_models = gpu_models if precision == "fp16" else ()
        test = make_self_test(tokens, partial(predict, model), GraphRunner(plain), fp16_models)
        settings = {"self_test": (test.tokens, test.scores), "tolerance": test.tolerance}
    bundle = make_bundle(plain.SerializeToString(), precision=precision, **settings)
    return replace(bundle, cpu_graphs=tuned)
