"""How many layers NVIDIA's parser makes of our graph, and of the plain lowering's.

    python benchmarks/tensorrt_layers.py [--size tiny]

It needs the [train] and [rtx] extras, and no GPU. The builder later fuses layers into fewer
kernels, so this counts what it starts from. It is not a count of launches, nor a timing.
"""

import argparse
from pathlib import Path
from typing import get_args

import numpy as np
import torch
from plain_lowering import plain_graph

import rfcrate
from rfcrate.architecture import Architecture
from rfcrate.io.console import say, say_table
from rfcrate.io.settings import read_yaml
from rfcrate.model import RFCrate
from rfcrate_export.exporter import Graphs
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.options import Int8Options
from rfcrate_runtime.backends.tensorrt.building.builder import Network
from rfcrate_runtime.backends.tensorrt.library import RTX, load_library
from rfcrate_runtime.bundle import Precision

SIZES = read_yaml(Path(rfcrate.__file__).parent / "configs" / "sizes.yaml")
TOKEN_SHAPE, CLASSES = (20, 144), 6  # neither changes a count


def count_layers(library, graph):
    """All layers, and those that are not constants."""
    network = Network(library, graph.SerializeToString(), "the graph")
    kinds = [network.definition.get_layer(i).type for i in range(network.definition.num_layers)]
    return len(kinds), len(kinds) - kinds.count(library.api.LayerType.CONSTANT)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--size", choices=SIZES, default="tiny")
    size = parser.parse_args().size
    library = load_library(RTX)
    torch.manual_seed(0)
    model = RFCrate(Architecture(**SIZES[size]), TOKEN_SHAPE, CLASSES).eval()
    windows = np.random.default_rng(0).normal(size=(4, *TOKEN_SHAPE)).astype(np.complex64)
    graphs = {"plain fp32": plain_graph(model)}
    ours = Graphs(model, windows, windows)
    for precision in get_args(Precision):
        graph, _ = ours.at(precision, Int8Options(ranges="mse", float_layers=0))
        graphs[precision] = to_onnx(graph)
    counts = {name: count_layers(library, graph) for name, graph in graphs.items()}
    rows = [("graph", "ONNX nodes", "layers", "of plain", "without constants", "of plain")]
    plain_layers, plain_working = counts["plain fp32"]
    for name, (layers, working) in counts.items():
        shares = f"{layers / plain_layers:.0%}", f"{working / plain_working:.0%}"
        rows.append((name, len(graphs[name].graph.node), layers, shares[0], working, shares[1]))
    say(f"{size}, parsed by {library}")
    say_table(rows)


if __name__ == "__main__":
    main()
