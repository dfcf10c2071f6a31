"""The INT8 graph for ONNX Runtime: the same integers, put in order after they are quantised.

A product's left-hand matrix holds each input twice. ONNX Runtime fuses none of the steps that make
it, so it pays to scale each input once, and to copy bytes in place of floats. TensorRT cannot take
this form: it needs signed values, positive scales, and nothing between quantising and its inverse.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Floats
from rfcrate_export.graph.complex_linear import planes_behind
from rfcrate_export.graph.folding import fold_constants
from rfcrate_export.graph.planes import PLANES
from rfcrate_export.graph.values import BATCH, Graph, Value, rewrite
from rfcrate_export.targets.openvino import UNSIGNED_ZERO

ROWS = [0, 1, 1, 2]  # [Re, Im, Im, -Re], out of [Re, Im, -Re, -Im]


def with_byte_copies(graph: Graph) -> Graph:
    return fold_constants(rewrite(graph, _rule))


def _rule(value: Value) -> Value:
    match value.op, value.inputs:
        case "DequantizeLinear", (
            Value("QuantizeLinear", (Value() as rows, np.ndarray() as scale, _)),
            *_,
        ) if planes := planes_behind(rows):
            return _quantised_rows(planes, scale).apply("DequantizeLinear", scale, UNSIGNED_ZERO)
    return value


def _quantised_rows(z: Value, scale: Floats) -> Value:
    _, tokens, _, inputs = z.shape
    both_signs = (z.apply("QuantizeLinear", np.array(x), UNSIGNED_ZERO) for x in (scale, -scale))
    planes = Value("Concat", tuple(both_signs), (BATCH, tokens, 4, inputs), {"axis": PLANES})
    return planes.take(ROWS, PLANES).reshape(tokens, 2, 2 * inputs)
