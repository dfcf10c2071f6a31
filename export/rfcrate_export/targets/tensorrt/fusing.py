"""The graph in the forms that TensorRT fuses into the fewest kernels.

At batch 1, a GPU spends most of its time launching kernels. The lowering suits CPUs, where
each copy costs and a step does not, so its norms and attention are restated here. The weights stay
the very arrays that the CPU's graph has, and a bundle stores them once.

The letters of an Einsum: b batch, t and s tokens, h subspace, p and w and o features, and c and k
the row and column of a complex number written as [[Re, Im], [Im, -Re]].
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from onnx import TensorProto

from rfcrate.array_types import Array
from rfcrate.model.layers import MODULUS_EPSILON
from rfcrate_export.graph.complex_linear import ROW_PLANES, ROW_SIGNS, expand_products
from rfcrate_export.graph.planes import IMAGINARY, PLANES, REAL
from rfcrate_export.graph.values import BATCH, Graph, Operand, Value, rewrite, scope

BLOCK_PLANES = np.reshape(ROW_PLANES, (2, 2))  # [c, k]
BLOCK_SIGNS = ROW_SIGNS.reshape(2, 2, 1, 1)  # [c, k, h, p]


def fuse(graph: Graph) -> Graph:
    graph = expand_products(graph)
    kernel_rules = _norm, _attention, _norm_of_rows, _skip
    layer_rules = _one_reshape, _product, _heads, _plain_constants
    for rule in (*kernel_rules, *layer_rules):
        graph = rewrite(graph, rule)
    return graph


def _norm(value: Value) -> Value:
    """A norm with no reshapes around it."""
    match value:
        case Value(
            "Reshape",
            (
                Value("LayerNormalization", (Value("Reshape", (Value() as x, _)), *affine)) as norm,
                _,
            ),
        ) if x.shape == value.shape and x.shape[-1] == norm.shape[-1]:
            return x.apply(norm.op, *affine, axis=-1, epsilon=norm.attributes["epsilon"])
    return value


def _attention(value: Value) -> Value:
    """Phase attention as Q K^T, weights, and V, where K and V are one tensor.

    The match is the Gather that takes attention's result as the rows of the next product.
    """
    match value:
        case Value("Gather", (Value("Reshape", (Value("MatMul", (left, right)), _)), _)):
            match left, right:
                case (
                    Value("Reshape", (Value("Concat") as weights, _)),
                    Value("Gather", (Value("Reshape", (Value() as w, _)), _)),
                ):
                    _, subspaces, rows, _ = weights.shape
                    with scope(weights.layer):
                        mixed = _mix(w, subspaces, rows)
                    return mixed.take(BLOCK_PLANES, axis=2).reshape(*value.shape[1:])
    return value


def _mix(w: Value, subspaces: int, rows: int) -> Value:
    """[batch, tokens, 2, width] -> [batch, rows, 2, subspaces, p]

    With each key as [[Re, Im], [Im, -Re]], the first product gives the two planes of conj(G). The
    same keys then turn the two planes of conj(S) into those of S W.
    """
    _, tokens, _, width = w.shape
    w = w.reshape(tokens, 2, subspaces, width // subspaces)
    keys = w.take(BLOCK_PLANES, axis=2) * BLOCK_SIGNS
    queries = w if rows == tokens else w.take(range(rows), axis=1)
    gram = _einsum("btkhp,bsckhp->bhtcs", queries, keys)
    # Both planes get a copy of |G|, since only steps of one shape fuse with the softmax.
    squares = gram * gram
    power = squares + squares.take([IMAGINARY, REAL], PLANES)
    modulus = (power + MODULUS_EPSILON).apply("Sqrt")
    weights = gram * (modulus.apply("Softmax", axis=-1) / modulus)
    return _einsum("bhtks,bsckhp->btchp", weights, keys)


def _norm_of_rows(value: Value) -> Value:
    """Takes a product's rows before the norm, whose own scale then applies the gain and signs.

    Each plane is normalised twice, but all of it becomes one kernel.
    """
    product_rows, gain = _with_constant("Mul", value)
    match product_rows:
        case Value("Reshape", (Value("Gather", (Value() as norm, np.ndarray() as planes)), _)):
            takes_rows = gain is not None and np.array_equal(planes, ROW_PLANES)
            if takes_rows and norm.op == "LayerNormalization":
                x = norm.inputs[0]
                assert isinstance(x, Value) and gain is not None
                scale = gain.reshape(2, 2, -1)
                rows = x.take(BLOCK_PLANES, PLANES)
                rows = rows.apply(norm.op, scale, np.zeros_like(scale), **norm.attributes)
                return rows.reshape(*value.shape[1:])
    return value


def _skip(value: Value) -> Value:
    """y + W y + b, where y is a norm's output, with no second norm to compute y."""
    if value.op != "Add":
        return value
    y, update = value.inputs
    product, bias = _with_constant("Add", update)
    match product:
        case Value("MatMul", (Value() as rows, np.ndarray() as matrix)) if _begins(y, rows):
            # The builder adds the two constants once.
            total = rows @ Value("Add", (_identity(matrix.shape), matrix), matrix.shape)
            return total if bias is None else total + bias
        case Value("MatMul", (Value("DequantizeLinear", (Value(_, (Value() as rows, *_)), *_)), _)):
            if _begins(y, rows):
                return rows.take(range(value.shape[-1]), axis=-1) + update
    return value


def _begins(y: Operand, rows: Value) -> bool:
    """Whether y is a norm's output, and the first half of each of these rows is a plane of y."""
    norm, gain = _with_constant("Mul", y)
    match norm, rows:
        case (
            Value("LayerNormalization", (x, *_)),
            Value("Reshape", (Value("LayerNormalization", (Value("Gather", (z, _)), scale, _)), _)),
        ) if x is z and isinstance(scale, np.ndarray):
            return bool(np.all(scale[:, 0] == (1 if gain is None else gain)))
    return False


def _with_constant(op: str, x: Operand) -> tuple[Operand, Array | None]:
    """The two operands if x is `op` with a constant. Folding leaves out gains of 1, biases of 0."""
    match x:
        case Value(inputs=(first, np.ndarray() as constant)) if x.op == op:
            return first, constant
    return x, None


@cache
def _identity(shape: tuple[int, int]) -> Value:
    """Computed in the graph, since storing it would cost as much as a layer's weights."""
    rows, columns = (indices.astype(np.int32) for indices in np.indices(shape, sparse=True))
    on_diagonal = Value("Equal", (rows, columns), shape, layer="identity")
    return Value("Cast", (on_diagonal,), shape, {"to": TensorProto.FLOAT}, "identity")


def _one_reshape(value: Value) -> Value:
    match value:
        case Value("Reshape", (Value("Reshape") as reshaped, _)):
            return reshaped.reshape(*value.shape[1:])
    return value


def _product(value: Value) -> Value:
    """An Einsum reads the rows as they come. INT8 keeps MatMul, which its Q/DQ rules are for."""
    match value:
        case Value("MatMul", (Value("Reshape", (Value() as rows, _)), matrix)) if (
            rows.op == "LayerNormalization"
        ):
            by_plane = _reshaped_constant(matrix, 2, rows.shape[-1], matrix.shape[-1])
            return _einsum("btckw,kwo->btco", rows, by_plane)
        case Value("MatMul", (Value("Mul") as rows, np.ndarray() as matrix)) if (
            len(rows.shape) == 4
        ):
            return _einsum("btcw,wo->btco", rows, matrix)
    return value


def _heads(value: Value) -> Value:
    """The projection gives its subspaces straight away, with no reshape after it."""
    if value.op != "Reshape" or len(value.shape) != 5:
        return value
    product, bias = _with_constant("Add", value.inputs[0])
    match product:
        case Value("Einsum", (rows, Value("Reshape", (matrix, _), shape))):
            by_subspace = _reshaped_constant(matrix, *shape[:2], *value.shape[3:])
            w = _einsum("btckw,kwhp->btchp", rows, by_subspace)
            return w if bias is None else w + bias.reshape(value.shape[2:])
    return value


def _plain_constants(value: Value) -> Value:
    """The parser adds a layer for each zero point, 64-bit index and constant of too few axes."""
    if value.op == "DequantizeLinear":
        return replace(value, inputs=value.inputs[:2])

    def convert(constant: Array) -> Array:
        if value.op == "Gather":
            return constant.astype(np.int32)
        missing_axes = len(value.shape) - constant.ndim
        return constant.reshape((1,) * missing_axes + constant.shape) if missing_axes else constant

    if value.op not in ("Gather", "Add", "Mul", "LayerNormalization"):
        return value
    inputs = tuple(x if isinstance(x, Value) else convert(x) for x in value.inputs)
    return replace(value, inputs=inputs)


def _einsum(equation: str, *operands: Operand) -> Value:
    given, _, result = equation.partition("->")
    shapes = [size for operand in operands for size in operand.shape]
    sizes = dict(zip(given.replace(",", ""), shapes, strict=True))
    shape = (BATCH, *(sizes[axis] for axis in result[1:]))
    return Value("Einsum", operands, shape, {"equation": equation})


def _reshaped_constant(constant: Operand, *shape: int) -> Value:
    """Reshaped in the graph, so that the stored array is still the one that CPUs use."""
    return Value("Reshape", (constant, np.array(shape, np.int64)), shape)
