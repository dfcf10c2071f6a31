"""Folds gains, biases and step sizes into each other and into the products next to them.

Below, x, y and z are values of the graph, and a and b are constants.
"""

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
    if found := _with_constant("Add", x):  # (y + a) b = y b + a b
        y, offset = found
        return _shifted(_scaled(y, factor), offset * factor)
    if found := _with_constant("Mul", x):  # (y a) b = y (a b)
        y, first_factor = found
        return _scaled(y, first_factor * factor)
    if x.op == "Product" and factor.ndim == 0:  # (W z) b = (b W) z
        z, product = product_parts(x)
        with scope(x.layer):
            return replace(product, matrix=product.matrix * factor)(z)
    return x if (factor == 1).all() else x * factor


def _shifted(x: Value, offset: Floats) -> Value:
    if found := _with_constant("Add", x):  # (y + a) + b = y + (a + b)
        y, first_offset = found
        return _shifted(y, first_offset + offset)
    return x + offset if offset.any() else x


def _sum(left: Value, right: Value) -> Value:
    found_left, found_right = _with_constant("Add", left), _with_constant("Add", right)
    if found_left and found_right:  # (x + a) + (y + b) = x + (y + (a + b))
        (x, a), (y, b) = found_left, found_right
        return x + _shifted(y, a + b)
    return left + right


def _product(z: Value, product: Product) -> Value:
    if found := _with_constant("Add", z):  # W (y + a) = W y + W a
        y, offset = found
        bias = product.rows_of_constant(offset) @ product.matrix
        return _shifted(_product(y, product), bias)
    if found := _with_constant("Mul", z):
        y, factor = found
        if factor.ndim == 0:  # W (y a) = (a W) y
            return _product(y, replace(product, matrix=product.matrix * factor))
        if factor.ndim <= product.gain.ndim:  # the same for every token, so it can join the gain
            return _product(y, replace(product, gain=product.gain * factor))
    return product(z)


def _with_constant(op: str, value: Value) -> tuple[Value, Floats] | None:
    """(x, constant) if `value` is `op` of those two."""
    match value.inputs:
        case (Value() as x, np.ndarray() as constant) if value.op == op:
            return x, constant
    return None
