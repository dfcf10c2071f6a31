"""What NVIDIA's builder makes of the graph that CPUs get, and of the one fused for TensorRT.

    python benchmarks/tensorrt_layers.py [--size tiny] [--fresh]

It needs the [train] and [rtx] extras, and no GPU. Layers are what the parser makes, constants
included. Kernels are what the builder leaves of them for an RTX 30 card, each a launch at run time.
Neither is a timing.
"""

import argparse
import re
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
from rfcrate_export.precision.fp16 import blocks_in_fp16
from rfcrate_export.targets.tensorrt.fusing import fuse
from rfcrate_runtime.backends.tensorrt.building.builder import Network
from rfcrate_runtime.backends.tensorrt.library import RTX, load_library
from rfcrate_runtime.bundle import Precision

SIZES = read_yaml(Path(rfcrate.__file__).parent / "configs" / "sizes.yaml")
TOKEN_SHAPE, CLASSES = (20, 144), 6


def count(library, graph):
    """The parser's layers, and the kernels that the builder lists in its log."""
    api, log = library.api, []
    network = Network(library, graph.SerializeToString(), "the graph")
    layers = network.definition.num_layers
    config = network.builder.create_builder_config()
    config.clear_flag(api.BuilderFlag.TF32)
    config.profiling_verbosity = api.ProfilingVerbosity.DETAILED
    config.num_compute_capabilities = 1
    config.set_compute_capability(api.ComputeCapability.SM86, 0)
    profile = network.builder.create_optimization_profile()
    shape = (1, TOKEN_SHAPE[0], 2 * TOKEN_SHAPE[1])
    profile.set_shape(graph.graph.input[0].name, shape, shape, shape)
    config.add_optimization_profile(profile)
    library.logger.log = lambda _severity, message: log.append(message)
    library.check(network.builder.build_serialized_network(network.definition, config), "build")
    return layers, len(re.findall(r"(?m)^Name: .*, LayerType: ", "\n".join(log)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--size", choices=SIZES, default="tiny")
    parser.add_argument("--fresh", action="store_true", help="leave gains at 1 and biases at 0")
    arguments = parser.parse_args()
    library = load_library(RTX)
    torch.manual_seed(0)
    model = RFCrate(Architecture(**SIZES[arguments.size]), TOKEN_SHAPE, CLASSES).eval()
    if not arguments.fresh:  # as after training, when no gain or bias can be left out
        for weight in model.parameters():
            weight.data += 1e-2 * torch.randn_like(weight)
    windows = np.random.default_rng(0).normal(size=(4, *TOKEN_SHAPE)).astype(np.complex64)
    ours = Graphs(model, windows, windows)
    rows = [("graph", "layers", "fused", "kernels", "fused")]
    stock_layers, stock_kernels = count(library, plain_graph(model))
    rows.append(("stock fp32", stock_layers, "", stock_kernels, ""))
    for precision in get_args(Precision):
        graph, _ = ours.at(precision, Int8Options(ranges="mse", float_layers=0))
        fused = blocks_in_fp16(fuse(ours.fp32)) if precision == "fp16" else fuse(graph)
        layers, kernels = zip(*(count(library, to_onnx(x)) for x in (graph, fused)), strict=True)
        rows.append((precision, *layers, *kernels))
    say(f"{arguments.size}, built by {library}")
    say_table(rows)


if __name__ == "__main__":
    main()
