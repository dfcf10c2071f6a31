"""A complex linear layer as one real matrix product that stores each weight once.

    [ Re z   Im z ] [  Re W^T ]   [ Re Wz ]
    [ Im z  -Re z ] [ -Im W^T ] = [ Im Wz ]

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

ROW_PLANES = [REAL, IMAGINARY, IMAGINARY, REAL]
ROW_SIGNS = np.array([[1], [1], [1], [-1]], np.float32)


@dataclass(frozen=True, eq=False)
class Product:
    matrix: Floats  # [2 inputs, outputs]
    gain: Floats  # [2, inputs]: multiplies the planes first, at no cost beyond that of the signs
    bounded: bool  # by a norm, so that no recording can make its input large
    exact: bool  # it stays in FP32 at every precision
    smoothed: bool  # INT8 may change its gain, which is a step that it alone takes in any case

    @staticmethod
    def of(
        weight: Complexes, *, bounded: bool = True, exact: bool = False, smoothed: bool = True
    ) -> Product:
        matrix = np.concatenate([weight.real.T, -weight.imag.T])
        gain = np.ones((2, weight.shape[1]), np.float32)
        return Product(np.ascontiguousarray(matrix, np.float32), gain, bounded, exact, smoothed)

    def __call__(self, z: Value) -> Value:
        return Value("Product", (z,), (*z.shape[:-1], self.matrix.shape[1]), {"product": self})

    def rows(self, z: Value) -> Value:
        """The left-hand matrix, [batch, tokens, 2, 2 inputs]."""
        unsigned = _take_planes(z, ROW_PLANES).reshape(*z.shape[1:-1], len(self.matrix))
        return unsigned * self.rows_of_constant(np.ones_like(self.gain))

    def rows_of_constant(self, planes: Floats) -> Floats:
        signed = (planes * self.gain)[..., ROW_PLANES, :] * ROW_SIGNS
        return signed.reshape(*signed.shape[:-2], 2, len(self.matrix))


def _take_planes(z: Value, planes: list[int]) -> Value:
    match z:  # where attention has just put its subspaces back in order, one copy does for both
        case Value("Reshape", (Value("Gather", (Value() as runs, np.ndarray() as order)), _)):
            return runs.take(order.reshape(z.shape[1], 2, -1)[:, planes].ravel(), axis=1)
    return z.take(planes, PLANES)


def product_parts(value: Value) -> tuple[Value, Product]:
    (z,) = value.inputs
    assert isinstance(z, Value)
    return z, value.attributes["product"]


def int8_products(graph: Graph) -> dict[str, Value]:
    """Those that may be quantised, by layer name, first to last."""
    products = [value for value in in_order(graph) if value.op == "Product"]
    return {x.layer: x for x in products if not product_parts(x)[1].exact}


def replace_products(graph: Graph, rule: Callable[[Value, Product, str], Value]) -> Graph:
    """`rule(input, product, layer name)` in place of each product."""
    return rewrite(graph, lambda x: rule(*product_parts(x), x.layer) if x.op == "Product" else x)


def expand_products(graph: Graph) -> Graph:
    """The products that no other pass has taken run in FP32."""
    return replace_products(graph, lambda z, product, _: product.rows(z) @ product.matrix)


def multiply_adds(graph: Graph) -> int:
    """Real ones, in all the matrix products of one window."""
    products = [value for value in in_order(expand_products(graph)) if value.op == "MatMul"]
    return sum(math.prod(x.shape[1:]) * x.inputs[0].shape[-1] for x in products)
