"""FP16 where it cannot overflow: inside the blocks, which hold nearly all the work.

A block reads a norm's outputs, or weighted means of those, so no recording can make its numbers
large. Their squares might be, so moduli and softmax stay in FP32. So do the head and the embedding.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from onnx import TensorProto

from rfcrate_export.graph.complex_linear import Product, expand_products, replace_products
from rfcrate_export.graph.values import Graph, Operand, Value, in_order, scope

PRODUCTS = ("MatMul", "Einsum")


def to_fp16(graph: Graph) -> Graph:
    """Only the products with weights, which is all that a CPU gains from: half the bytes."""
    return replace_products(graph, _in_fp16)


def _in_fp16(z: Value, product: Product, _layer: str) -> Value:
    if product.keep_fp32 or not product.bounded:
        return product(z)
    rows = product.rows(z).apply("Cast", to=TensorProto.FLOAT16)
    result = rows @ product.matrix.astype(np.float16)
    return result.apply("Cast", to=TensorProto.FLOAT)


def blocks_in_fp16(graph: Graph) -> Graph:
    """Whole blocks, for a GPU, with casts only around what stays in FP32."""
    graph = expand_products(graph)
    halves = _fp16_values(graph)
    new: dict[tuple[Value, bool], Value] = {}  # by the old value, and whether it is wanted in FP16

    def typed(x: Operand, half: bool) -> Operand:
        if not isinstance(x, Value):
            return x.astype(np.float16) if half and x.dtype == np.float32 else x
        if (x, half) not in new:
            with scope(x.layer):
                kind = TensorProto.FLOAT16 if half else TensorProto.FLOAT
                new[x, half] = new[x, not half].apply("Cast", to=kind)
        return new[x, half]

    for value in in_order(graph):
        half = value in halves
        new[value, half] = replace(value, inputs=tuple(typed(x, half) for x in value.inputs))
    return {name: new[value, False] for name, value in graph.items()}


def _fp16_values(graph: Graph) -> set[Value]:
    """A block's values, less those from a square up to the next product or the layer's end."""
    in_blocks = [value for value in in_order(graph) if value.layer.startswith("blocks.")]
    wide: set[Value] = set()
    for value in in_blocks:
        inputs = [x for x in value.inputs if isinstance(x, Value)]
        is_square = value.op == "Mul" and value.inputs[0] is value.inputs[1]
        follows_one = any(x in wide and x.layer == value.layer for x in inputs)
        if is_square or (follows_one and value.op not in PRODUCTS):
            wide.add(value)
    return set(in_blocks) - wide
