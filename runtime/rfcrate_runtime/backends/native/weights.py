"""Recognises RF-CRATE in a bundle's ONNX graph, and collects the weights that c/rfcrate.h asks for.

It walks back from the scores to the tokens, and each function undoes one of the exporter's
lowerings. A gain of one and a bias of zero are absent from a graph, so each is optional here.
The walk checks operators and shapes. The self-test then checks what it does not, such as indices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate_runtime.backends.base import DENSITIES, INPUT, OUTPUT
from rfcrate_runtime.bundle.onnx_nodes import OnnxGraph, read_graph

NOT_RF_CRATE = "does not know this bundle's graph"
_NO_SCALES = np.empty(0, np.float32)


class Unsupported(Exception):
    """The graph is not a network that the C library computes."""


@dataclass(frozen=True)
class Linear:
    gain: Floats  # [2, inputs]
    matrix: Array  # [2 * inputs, outputs], in int8 or float32
    scales: Floats  # [outputs], or empty for a matrix in float32
    bias: Floats  # [2, outputs]


@dataclass(frozen=True)
class Block:
    project: Linear
    combine: Linear
    feedforward: Linear
    skip_gain: Floats  # [2, width]
    subspaces: int


@dataclass(frozen=True)
class Weights:
    patch_norm: bool
    embedding: Linear
    embedding_gain: Floats  # [2, width]
    positions: Floats  # [1 + patches, 2, width]
    blocks: list[Block]
    head_matrix: Floats  # [outputs, width]
    head_bias: Floats  # [outputs]
    has_densities: bool

    @property
    def patches(self) -> int:
        return len(self.positions) - 1

    @property
    def values(self) -> int:
        return self.embedding.gain.shape[1]

    @property
    def width(self) -> int:
        return self.positions.shape[2]

    @property
    def subspaces(self) -> int:
        return self.blocks[0].subspaces


def read_weights(model: bytes) -> Weights:
    """The matrices are views of `model`."""
    try:
        with np.errstate(all="ignore"):  # weights that overflow will fail the self-test
            return _network(read_graph(model))
    except (ValueError, LookupError, OverflowError):
        raise Unsupported(NOT_RF_CRATE) from None


class _Tensor:
    """A tensor of the graph, seen as the operator that made it. Reshapes are stepped over."""

    def __init__(self, graph: OnnxGraph, name: str) -> None:
        node = graph.nodes.get(name)
        if node and node.op == "Reshape":  # the exporter never writes two in a row
            name = node.inputs[0]
            node = graph.nodes.get(name)
        self._graph, self.name = graph, name
        self.op, self._inputs = (node.op, node.inputs) if node else ("", ())

    def input(self, index: int = 0) -> _Tensor:
        return _Tensor(self._graph, self._inputs[index])

    def constant(self, index: int, dtype: type = np.float32) -> Array:
        array = self._graph.constants[self._inputs[index]]
        if array.dtype != dtype:
            raise Unsupported(NOT_RF_CRATE)
        return array

    def before(self, *ops: str, part: str = "") -> _Tensor:
        """Goes back through these operators, by the first input of each."""
        tensor = self
        for op in ops:
            if tensor.op != op:
                raise Unsupported(f"lacks this network's {part}" if part else NOT_RF_CRATE)
            tensor = tensor.input()
        return tensor

    def before_any(self, op: str) -> _Tensor:
        return self.input() if self.op == op else self

    def before_constant(self, op: str, neutral: float) -> tuple[_Tensor, Floats]:
        """(x, c) if this is `op` of x and a constant c; otherwise (this, neutral)."""
        if self.op == op and self._inputs[1] in self._graph.constants:
            return self.input(), self.constant(1)
        return self, np.array(neutral, np.float32)

    def before_affine(self) -> tuple[_Tensor, Floats, Floats]:
        """(x, gain, bias), where this is gain * x + bias."""
        scaled, bias = self.before_constant("Add", 0)
        return *scaled.before_constant("Mul", 1), bias


def _network(graph: OnnxGraph) -> Weights:
    z, head_matrix, head_bias = _head(_Tensor(graph, OUTPUT))
    width = head_matrix.shape[1]
    blocks: list[Block] = []
    while z.op != "Add" or z.input().op != "Pad":
        if len(blocks) > len(graph.nodes):  # the graph has a cycle
            raise Unsupported(NOT_RF_CRATE)
        z, block = _block(z, width)
        blocks.insert(0, block)
    if len({block.subspaces for block in blocks}) != 1:
        raise Unsupported(NOT_RF_CRATE)

    positions = _filled(z.constant(1), len(z.constant(1)), 2, width)
    normed, embedding_gain, embedding_bias = z.before("Add", "Pad").before_affine()
    positions[1:] += embedding_bias
    patches, embedding = _linear(_norm(normed, width))
    patch_norm = patches.op != "Transpose"
    if patch_norm:
        patches = _norm(patches, embedding.gain.shape[1])
    if patches.before("Transpose").name != INPUT:
        raise Unsupported(NOT_RF_CRATE)
    return Weights(
        patch_norm=patch_norm,
        embedding=embedding,
        embedding_gain=_filled(embedding_gain, 2, width),
        positions=positions,
        blocks=blocks,
        head_matrix=head_matrix,
        head_bias=head_bias,
        has_densities=DENSITIES in graph.nodes,
    )


def _head(scores: _Tensor) -> tuple[_Tensor, Floats, Floats]:
    """The last block's output, and the matrix and bias that turn |CLS| into the scores."""
    product, gain, bias = scores.before_affine()
    cls = product.before("MatMul", "Sqrt", "Add", "Add", "Mul", "Gather", part="head")
    width, outputs = product.constant(1).shape
    matrix = _filled((product.constant(1) * gain).T, outputs, width)
    return cls.before_any("Gather"), matrix, _filled(bias, outputs)


def _block(output: _Tensor, width: int) -> tuple[_Tensor, Block]:
    step = output.before("Relu", part="activation")
    normed, skip_gain, skip_bias = step.before("Add").before_affine()
    residual = _norm(normed, width)
    feedforward_input, feedforward = _linear(step.input(1))
    feedforward = replace(feedforward, bias=_filled(feedforward.bias + skip_bias, 2, width))

    mixed, combine = _linear(residual.input(1))
    projected, subspaces = _attention(mixed)
    attention_input, project = _linear(projected)
    z = _norm(attention_input, width)
    skipped = residual.before("Add").before_any("Gather")
    if skipped.op == "Pad":  # in the first block, the positions may have joined combine's bias
        bias = (combine.bias - z.constant(1))[0]
        combine, skipped_name = replace(combine, bias=_filled(bias, 2, width)), z.input().name
    else:
        skipped_name = z.name
    if feedforward_input.name != normed.name or skipped.name != skipped_name:
        raise Unsupported(NOT_RF_CRATE)
    return z, Block(project, combine, feedforward, _filled(skip_gain, 2, width), subspaces)


def _attention(mixed: _Tensor) -> tuple[_Tensor, int]:
    """W, and the number of subspaces, from the product S(G) W."""
    weights = mixed.before("MatMul", "Concat", part="softmax").input(1)
    weights.before("Div", "Softmax", "Sqrt", part="softmax")
    by_subspace = mixed.input(1)
    subspaces, _ = by_subspace.constant(1, np.int64).shape
    return by_subspace.before("Gather"), subspaces


def _norm(normed: _Tensor, width: int) -> _Tensor:
    z = normed.before("LayerNormalization", part="norm")
    if normed.constant(1).shape != (width,):
        raise Unsupported("lacks this network's norm")
    return z


def _linear(output: _Tensor) -> tuple[_Tensor, Linear]:
    """A layer's input and weights. The calibrated input range is not needed, and is passed by."""
    product, bias = output.before_constant("Add", 0)
    has_row_peaks = product.op == "Mul"  # each row is divided by its peak, and multiplied back
    product = product.before_any("Mul")
    rows = product.before("MatMul")
    if rows.op == "DequantizeLinear":
        rows = rows.before("DequantizeLinear", "QuantizeLinear")
        matrix, scales = product.input(1).constant(0, np.int8), product.input(1).constant(1)
    else:
        matrix, scales = product.constant(1), _NO_SCALES
    if has_row_peaks:
        rows = rows.before("Div")
    both_planes, outputs = matrix.shape
    # The first of the product's two rows is [Re z  Im z], so it has the gain without any sign.
    gain = _filled(rows.constant(1)[0].reshape(2, -1), 2, both_planes // 2)
    bias = _filled(bias, *bias.shape[:-2], 2, outputs)
    return rows.before("Mul", "Gather"), Linear(gain, matrix, scales, bias)


def _filled(values: Floats, *shape: int) -> Floats:
    return np.array(np.broadcast_to(values, shape), np.float32, order="C")
