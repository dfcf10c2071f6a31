"""Folds gains, biases and step sizes into each other and into the products next to them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rfcrate.array_types import Floats
from rfcrate_export.graph.complex_linear import Product, product_parts
from rfcrate_export.graph.values import Graph, Value, rewrite, scope


def fold_constants(graph: Graph) -> Graph:
    return rewrite(graph, _fold)


def _fold(value: Value) -> Value:
    match value.op, value.inputs:
        case "Mul", (Value() as x, np.ndarray() as factor):
            return _scaled(x, factor)
        case "Add", (Value() as x, np.ndarray() as offset):
            return _shifted(x, offset)
        case "Add", (Value() as x, Value() as y):
            return _sum(x, y)
        case "Product", _:
            return _product(*product_parts(value))
    return value


def _scaled(x: Value, factor: Floats) -> Value:
    if inner := _with_constant("Add", x):  # (x + a) b = x b + a b
        return _shifted(_scaled(inner[0], factor), inner[1] * factor)
    if inner := _with_constant("Mul", x):
        return _scaled(inner[0], inner[1] * factor)
    if x.op == "Product" and factor.ndim == 0:
        z, product = product_parts(x)
        with scope(x.layer):
            return replace(product, matrix=product.matrix * factor)(z)
    return x if (factor == 1).all() else x * factor


def _shifted(x: Value, offset: Floats) -> Value:
    if inner := _with_constant("Add", x):
        return _shifted(inner[0], inner[1] + offset)
    return x + offset if offset.any() else x


def _sum(x: Value, y: Value) -> Value:
    left, right = _with_constant("Add", x), _with_constant("Add", y)
    if left and right:  # (x + a) + (y + b) = x + (y + (a + b))
        return left[0] + _shifted(right[0], left[1] + right[1])
    return x + y


def _product(z: Value, product: Product) -> Value:
    if inner := _with_constant("Add", z):  # W (z + a) = W z + W a
        bias = product.rows_of_constant(inner[1]) @ product.matrix
        return _shifted(_product(inner[0], product), bias)
    if (inner := _with_constant("Mul", z)) and inner[1].ndim == 0:
        return _product(inner[0], replace(product, matrix=product.matrix * inner[1]))
    if inner and inner[1].ndim <= product.gain.ndim:
        return _product(inner[0], replace(product, gain=product.gain * inner[1]))
    return product(z)


def _with_constant(op: str, value: Value) -> tuple[Value, Floats] | None:
    """(x, constant) if `value` is `op` of those two."""
    match value.inputs:
        case (Value() as x, np.ndarray() as constant) if value.op == op:
            return x, constant
    return None
