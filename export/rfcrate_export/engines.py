"""The passes in order, for a model that belongs to no run."""

from __future__ import annotations

import onnx

from rfcrate.array_types import Complexes
from rfcrate.model import RFCrate
from rfcrate_export.graph.folding import fold_constants
from rfcrate_export.graph.onnx_writer import Writer, to_onnx
from rfcrate_export.graph.values import Graph
from rfcrate_export.lowering.network import lower
from rfcrate_export.options import Int8Options
from rfcrate_export.precision.fp16 import to_fp16
from rfcrate_export.precision.int8 import Quantiser
from rfcrate_export.precision.int8.observation import observe
from rfcrate_export.targets.onnxruntime import with_byte_copies
from rfcrate_export.targets.openvino import as_convolutions
from rfcrate_runtime.bundle import Precision

INT8_TUNINGS = {"onnxruntime": with_byte_copies, "openvino": as_convolutions}


def real_graph(model: RFCrate, densities: bool = False) -> Graph:
    """Where every precision starts from."""
    return fold_constants(lower(model, densities))


def in_precision(graph: Graph, precision: Precision, windows: Complexes | None = None) -> Graph:
    """INT8 is calibrated on `windows`. With no validation data to choose on, it has MSE ranges."""
    if precision != "int8":
        return to_fp16(graph) if precision == "fp16" else graph
    if windows is None:
        raise ValueError("INT8 needs windows to calibrate on")
    options = Int8Options()
    return Quantiser(graph, observe(graph, windows), options.smoothing, options.compensate)("mse")


def bundle_graphs(graph: Graph, precision: Precision) -> tuple[onnx.ModelProto, dict[str, bytes]]:
    """The model that every back end can take, and those tuned for one, which name its weights."""
    writer = Writer()
    model = writer.write(graph)
    tunings = INT8_TUNINGS if precision == "int8" else {}
    tuned = {backend: writer.branch().write(tune(graph)) for backend, tune in tunings.items()}
    return model, {backend: each.SerializeToString() for backend, each in tuned.items()}


def onnx_graph(
    model: RFCrate,
    precision: Precision = "fp32",
    windows: Complexes | None = None,
    densities: bool = False,
) -> onnx.ModelProto:
    return to_onnx(in_precision(real_graph(model, densities), precision, windows))
