"""RF-CRATE with random weights, exported by the product's own passes."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import torch

import rfcrate
from rfcrate.architecture import Architecture
from rfcrate.io.settings import read_yaml
from rfcrate.model import RFCrate
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from tests.support.export_models import onnx_graph
from tests.tensorrt.bundles import CLASSES, FRONT_END, make_bundle, windows

SIZES = read_yaml(Path(rfcrate.__file__).parent / "configs" / "sizes.yaml")
PRECISIONS = ["fp32", "fp16", "int8"]


@lru_cache(maxsize=1)
def network(architecture: Architecture):
    torch.manual_seed(0)
    return RFCrate(architecture, FRONT_END.token_shape, len(CLASSES)).eval()


def exported(architecture, precision, densities=False):
    """A bundle whose graph has passed our own check, with PyTorch's scores as its self-test."""
    model, tokens = network(architecture), windows(4)
    graph = onnx_graph(model, precision, tokens, densities)
    check_graph(graph, "the network")
    with torch.no_grad():
        scores = model(torch.from_numpy(tokens)).numpy()
    tolerance = {"fp32": 1e-3, "fp16": 2e-2, "int8": 0.2}[precision] * float(np.abs(scores).max())
    return make_bundle(graph.SerializeToString(), (tokens, scores), precision, tolerance)
