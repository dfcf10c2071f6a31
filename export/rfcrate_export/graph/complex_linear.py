"""A complex linear layer as one real matrix product that stores each weight once.

    [ Re z   Im z ] [  Re W^T ]   [ Re Wz ]
    [ Im z  -Re z ] [ -Im W^T ] = [ Im Wz ]

The left-hand matrix is called the product's rows: each token gives two. Making it costs one copy
of z. On a CPU that is faster than the 2 x 2 block matrix, which needs no copy but holds each weight
twice, and than Gauss's three real products, which need more kernel calls and more sums.

The layer stays a single value, with the operator `Product`, while the passes fold constants into
it and choose its precision. `expand_products` then spells it out in ONNX operators.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate_export.graph.planes import IMAGINARY, PLANES, REAL
from rfcrate_export.graph.values import Graph, Value, in_order, rewrite

# The four blocks of the left-hand matrix, in reading order.
ROW_PLANES = [REAL, IMAGINARY, IMAGINARY, REAL]
ROW_SIGNS = np.array([[1], [1], [1], [-1]], np.float32)


@dataclass(frozen=True, eq=False)
class Product:
    """z -> W (gain * z), where the gain multiplies the real and imaginary planes separately."""

    matrix: Floats  # [2 * inputs, outputs]: the right-hand matrix
    gain: Floats  # [2, inputs]: it costs no step, since it shares the multiplication by the signs
    bounded: bool  # a norm comes before it, so no recording can make its input large
    keep_fp32: bool  # at every precision
    smoothed: bool  # INT8 applies SmoothQuant to it; in some layers that gains next to nothing

    @staticmethod
    def of(
        weight: Complexes, *, bounded: bool = True, keep_fp32: bool = False, smoothed: bool = True
    ) -> Product:
        """`weight` is [outputs, inputs], as in PyTorch."""
        matrix = np.concatenate([weight.real.T, -weight.imag.T])
        gain = np.ones((2, weight.shape[1]), np.float32)
        return Product(np.ascontiguousarray(matrix, np.float32), gain, bounded, keep_fp32, smoothed)

    def __call__(self, z: Value) -> Value:
        """[batch, tokens, 2, inputs] -> [batch, tokens, 2, outputs]"""
        return Value("Product", (z,), (*z.shape[:-1], self.matrix.shape[1]), {"product": self})

    def rows(self, z: Value) -> Value:
        """The left-hand matrix, [batch, tokens, 2, 2 * inputs]."""
        unsigned = _take_planes(z, ROW_PLANES).reshape(*z.shape[1:-1], len(self.matrix))
        signed_gain = self.rows_of_constant(np.ones_like(self.gain))
        return unsigned * signed_gain

    def rows_of_constant(self, planes: Floats) -> Floats:
        """What `rows` gives, computed now for an array of shape [..., 2, inputs]."""
        signed = (planes * self.gain)[..., ROW_PLANES, :] * ROW_SIGNS
        return signed.reshape(*signed.shape[:-2], 2, len(self.matrix))


def _take_planes(z: Value, planes: list[int]) -> Value:
    match z:
        # Attention ends in a Gather that puts its subspaces back in order. Two Gathers in a row
        # would copy the data twice, so this one takes straight from that one's input.
        case Value("Reshape", (Value("Gather", (Value() as source, np.ndarray() as order)), _)):
            tokens = z.shape[1]
            order_by_plane = order.reshape(tokens, 2, -1)
            return source.take(order_by_plane[:, planes].ravel(), axis=1)
    return z.take(planes, PLANES)


def product_parts(value: Value) -> tuple[Value, Product]:
    """The input and the layer of a value whose operator is `Product`."""
    (z,) = value.inputs
    assert isinstance(z, Value)
    return z, value.attributes["product"]


def int8_products(graph: Graph) -> dict[str, Value]:
    """The products that may be quantised, by layer name, first to last."""
    products = [value for value in in_order(graph) if value.op == "Product"]
    return {x.layer: x for x in products if not x.attributes["product"].keep_fp32}


def replace_products(graph: Graph, rule: Callable[[Value, Product, str], Value]) -> Graph:
    """`rule(input, product, layer name)` in place of each product."""

    def replace(value: Value) -> Value:
        if value.op != "Product":
            return value
        z, product = product_parts(value)
        return rule(z, product, value.layer)

    return rewrite(graph, replace)


def expand_products(graph: Graph) -> Graph:
    """Spells out, in FP32, each product that the FP16 or INT8 pass has not replaced."""
    return replace_products(graph, lambda z, product, _: product.rows(z) @ product.matrix)


def multiply_adds(graph: Graph) -> int:
    """The real multiply-adds in all the matrix products of one window."""
    products = [value for value in in_order(expand_products(graph)) if value.op == "MatMul"]
    return sum(math.prod(x.shape[1:]) * x.inputs[0].shape[-1] for x in products)
