"""The INT8 graph for OpenVINO: the same integers, with each product as a 1 x 1 convolution.

With AVX2 alone, its convolutions run twice as fast as its matrix products; with VNNI they tie.
It keeps a convolution's channels last in memory, so the transposes here cost nothing.
"""

from __future__ import annotations

import numpy as np

from rfcrate_export.graph.values import BATCH, Graph, Operand, Value, rewrite

# The inputs are unsigned, around this zero point. Given signed inputs and no VNNI, OpenVINO would
# halve the weights and lose their last bit.
ZERO_POINT = np.array(128, np.uint8)


def as_convolutions(graph: Graph) -> Graph:
    return rewrite(graph, _convolution)


def _convolution(value: Value) -> Value:
    match value.op, value.inputs:
        case "MatMul", (
            Value("DequantizeLinear", (Value("QuantizeLinear", (Value() as rows, scale, _)), *_)),
            Value("DequantizeLinear", (weights, weight_scales)),
        ):
            _, tokens, planes, outputs = value.shape
            # [batch, channels = inputs, height = 1, width = rows]
            image = rows.reshape(1, tokens * planes, rows.shape[-1]).transpose(0, 3, 1, 2)
            image = image.apply("QuantizeLinear", scale, ZERO_POINT)
            image = image.apply("DequantizeLinear", scale, ZERO_POINT)
            kernel = _kernel(weights, weight_scales)
            result = Value("Conv", (image, kernel), (BATCH, outputs, 1, tokens * planes))
            return result.transpose(0, 2, 3, 1).reshape(tokens, planes, outputs)
    return value


def _kernel(weights: Operand, scales: Operand) -> Value:
    """Transposed in the graph, not here, so that it can share the main graph's stored weights."""
    inputs, outputs = weights.shape
    shape = outputs, inputs, 1, 1
    transposed = Value("Transpose", (weights,), (outputs, inputs))
    kernel = Value("Reshape", (transposed, np.array(shape, np.int64)), shape)
    return Value("DequantizeLinear", (kernel, scales), shape, {"axis": 0})
