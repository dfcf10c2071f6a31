"""Small networks with every weight moved off its start, and ways to run them."""

from collections import Counter

import numpy as np
import torch

from rfcrate.architecture import Architecture
from rfcrate.model import RFCrate
from rfcrate_export.exporter import Graphs
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import in_order
from rfcrate_export.options import Int8Options

TOKEN_SHAPE = 5, 14
EVERY_LAYER = Int8Options(ranges="mse", float_layers=0)
VARIANTS = {
    "default": {},
    "complex norm": {"norm": "complex"},
    "power softmax": {"softmax": "power"},
    "ista": {"feedforward": "ista"},
    "ista-transpose": {"feedforward": "ista-transpose"},
    "zrelu": {"activation": "zrelu"},
    "modrelu": {"activation": "modrelu"},
    "cardioid": {"activation": "cardioid"},
    "linear-modulus": {"head": "linear-modulus"},
    "linear-real": {"head": "linear-real"},
    "patch norm": {"patch_norm": True},
    "one block, one subspace": {"blocks": 1, "subspaces": 1},
    "all at once": {
        "norm": "complex",
        "softmax": "power",
        "feedforward": "ista",
        "activation": "modrelu",
        "head": "linear-modulus",
        "patch_norm": True,
    },
}


def network(token_shape=TOKEN_SHAPE, **changes):
    torch.manual_seed(0)
    shape = Architecture(**{"width": 24, "blocks": 2, "subspaces": 3, **changes})
    model = RFCrate(shape, token_shape, outputs=4).eval()
    for weight in model.parameters():
        weight.data += 0.5 * shape.width**-0.5 * torch.randn_like(weight)
    return model


def windows(count=16, token_shape=TOKEN_SHAPE, seed=0):
    parts = np.random.default_rng(seed).standard_normal((count, *token_shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0]


def fp32_graph(model):
    return Graphs(model, None, None).fp32


def onnx_graph(model, precision="fp32", calibration=None, densities=False):
    """INT8 takes every layer that it can, and is calibrated on the windows in `calibration`."""
    graph, _ = Graphs(model, calibration, calibration, densities).at(precision, EVERY_LAYER)
    return to_onnx(graph)


def run(graph, tokens):
    return GraphRunner(to_onnx(graph))(tokens)


def operators(graph):
    return Counter(value.op for value in in_order(graph))
