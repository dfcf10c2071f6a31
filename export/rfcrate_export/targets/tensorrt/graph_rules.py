"""Refuses, on any machine, a graph that the oldest supported TensorRT (10.3) would refuse.

Newer builders accept more than JetPack 6's does, so a build on a desktop proves too little.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import onnx
from onnx import NodeProto, TensorProto, helper, numpy_helper

from rfcrate.array_types import Array
from rfcrate.errors import InputError

OPSETS = range(13, 21)  # per-channel scales need 13
MAX_IR_VERSION = 10
MAX_RANK = 8
MAX_SHAPE_VALUES = 64  # a larger constant holds weights, not a shape or a list of axes

TYPES = {"FLOAT", "FLOAT16", "INT8", "INT32", "INT64", "BOOL"}
QUANTISERS = {"QuantizeLinear", "DequantizeLinear"}
NEED_CONSTANT_AXES = ("CumSum", "Reduce", "Squeeze", "Unsqueeze")  # by the start of the name
_OPERATORS_BY_KIND = {
    "arithmetic": "Abs Add Clip Div Max Mean Min Mul Neg Pow Reciprocal Sign Sub Sum",
    "functions": "Acos Asin Atan Ceil Cos Erf Exp Floor Log Round Sin Sqrt Tan Tanh",
    "activations": "Elu Gelu LeakyRelu LogSoftmax PRelu Relu Sigmoid Softmax Softplus",
    "logic": "And Equal Greater GreaterOrEqual Less LessOrEqual Not Or Where Xor",
    "layers": "Conv Einsum Gemm InstanceNormalization LayerNormalization LpNormalization MatMul",
    "reductions": "ArgMax ReduceL1 ReduceL2 ReduceMax ReduceMean ReduceMin ReduceSum",
    "more reductions": "ArgMin CumSum ReduceLogSumExp ReduceProd ReduceSumSquare",
    "shapes": "Concat Expand Flatten Gather Pad Reshape Shape Slice Split Squeeze Tile Transpose",
    "values": "Cast CastLike Constant ConstantOfShape Identity Range Unsqueeze",
}
OPERATORS = QUANTISERS.union(*map(str.split, _OPERATORS_BY_KIND.values()))


def check_graph(model: onnx.ModelProto, source: object) -> None:
    """Raises an InputError that names the first node, or the setting, that is at fault."""
    for fault in _faults(model):
        cause = f"a Jetson's TensorRT would refuse this graph: {fault}"
        raise InputError(source, cause, "Export it again; if that does not help, report this.")


def _faults(model: onnx.ModelProto) -> Iterator[str]:
    opsets = {each.domain or "ai.onnx": each.version for each in model.opset_import}
    opset = opsets.get("ai.onnx", 0)
    if opset not in OPSETS:
        yield f"its opset is {opset}, and must be from {OPSETS[0]} to {OPSETS[-1]}"
    if model.ir_version > MAX_IR_VERSION:
        yield f"its IR version is {model.ir_version}, and must be at most {MAX_IR_VERSION}"
    for node in model.graph.node:
        if node.domain not in ("", "ai.onnx") or node.op_type not in OPERATORS:
            yield f"{_title(node)} is not among the operators known to work there"
    try:
        graph = _TypedGraph(model)
    except onnx.shape_inference.InferenceError as error:  # as for FP16 scales below opset 19
        yield f"its types or shapes do not fit together: {str(error).splitlines()[0]}"
        return
    for node in model.graph.node:
        yield from (f"{_title(node)} {fault}" for fault in graph.faults(node))


class _TypedGraph:
    """A graph with every tensor's type and shape inferred, and the rules that need those."""

    def __init__(self, model: onnx.ModelProto) -> None:
        self.constants = {each.name: each for each in model.graph.initializer}
        self.producers = {name: node for node in model.graph.node for name in node.output}
        for name, node in self.producers.items():
            if node.op_type == "Constant" and node.attribute[0].name == "value":
                self.constants[name] = node.attribute[0].t
        self.types = _infer_types(model)

    def faults(self, node: NodeProto) -> Iterator[str]:
        typed = [name for name in (*node.input, *node.output) if name in self.types]
        for name in typed:
            if self._type(name) not in TYPES:
                yield f"uses '{name}', of type {self._type(name).lower()}"
            if self._rank(name) > MAX_RANK:
                yield f"uses '{name}', which has more than {MAX_RANK} axes"
            if self._type(name) == "INT8" and node.op_type not in (*QUANTISERS, "Constant"):
                yield f"uses '{name}', and int8 may only go straight into DequantizeLinear"
        if node.op_type in QUANTISERS:
            yield from self._quantiser_faults(node)
        if node.op_type.startswith(NEED_CONSTANT_AXES) and not self._are_constant(node.input[1:]):
            yield "has axes that are not a constant"
        if node.op_type == "LayerNormalization" and any(node.output[1:]):
            yield "has outputs beyond its first"
        if node.op_type in ("MatMul", "Gemm"):
            yield from self._product_faults(node)
        if node.op_type == "Einsum":
            yield from _einsum_faults(_attribute(node, "equation", b"").decode())

    def _quantiser_faults(self, node: NodeProto) -> Iterator[str]:
        integers = node.output[0] if node.op_type == "QuantizeLinear" else node.input[0]
        if self._type(integers) != "INT8":
            yield f"works on {self._type(integers).lower()}, not int8; biases must stay float"
        if not self._are_constant(node.input[1:]):
            yield "has a scale or zero point that is not a constant"
            return
        scale, *zero_point = (self._values(name) for name in node.input[1:] if name)
        if not np.all(np.isfinite(scale) & (scale > 0)):
            yield "has a scale that is not positive and finite"
        if np.any(zero_point):
            yield "has a zero point other than 0"
        if scale.size > 1 and not self._is_weight(node.input[0]):
            yield "has a scale per channel on an activation, where only weights may"

    def _product_faults(self, node: NodeProto) -> Iterator[str]:
        for side, name in enumerate(node.input[:2]):
            transposed = bool(_attribute(node, ("transA", "transB")[side], 0))
            # A product sums over the left operand's last axis and the right one's last but one.
            # Gemm's transposition swaps the two.
            sums_last_axis = transposed if side == 1 else not transposed
            summed_axis = max(self._rank(name) - (1 if sums_last_axis else 2), 0)
            if self._scale_axis(name) == summed_axis:
                yield f"sums over the axis along which '{name}' has a scale per channel"

    def _scale_axis(self, name: str) -> int | None:
        """The axis of `name` along which its dequantisation scale varies, if there is one."""
        node = self.producers.get(name)
        if node is None:
            return None
        if node.op_type == "DequantizeLinear" and self._values(node.input[1]).size > 1:
            return _attribute(node, "axis", 1) % self._rank(name)
        if node.op_type == "Transpose" and (axis := self._scale_axis(node.input[0])) is not None:
            reversed_axes = list(reversed(range(self._rank(name))))  # ONNX's default
            return _attribute(node, "perm", reversed_axes).index(axis)
        return self._scale_axis(node.input[0]) if node.op_type in ("Cast", "Identity") else None

    def _are_constant(self, names: Iterable[str]) -> bool:
        return all(name in self.constants for name in names if name)

    def _is_weight(self, name: str) -> bool:
        node = self.producers.get(name)
        if node and node.op_type in ("QuantizeLinear", "Cast", "Identity", "Reshape", "Transpose"):
            return self._is_weight(node.input[0])
        return name in self.constants

    def _values(self, name: str) -> Array:
        return numpy_helper.to_array(self.constants[name])

    def _type(self, name: str) -> str:
        return TensorProto.DataType.Name(self.types[name].elem_type)

    def _rank(self, name: str) -> int:
        return len(self.types[name].shape.dim)


def _einsum_faults(equation: str) -> Iterator[str]:
    operands = equation.replace(" ", "").partition("->")[0].split(",")
    repeats = any(len(set(axes)) < len(axes) for axes in operands)  # as in "ii", or "..."
    if len(operands) > 2 or repeats:
        yield f"has over two operands, an ellipsis or a diagonal in '{equation}'"


def _infer_types(model: onnx.ModelProto) -> dict[str, Any]:
    """By tensor name. It works on a copy that declares the weights as inputs, to save memory."""
    source = model.graph
    small = [each for each in source.initializer if math.prod(each.dims) <= MAX_SHAPE_VALUES]
    constants = {
        each.name: helper.make_tensor_value_info(each.name, each.data_type, each.dims)
        for each in source.initializer
    }
    inputs = {each.name: each for each in source.input} | constants
    graph = helper.make_graph(source.node, "types", [*inputs.values()], source.output, small)
    copy = helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version)
    graph = onnx.shape_inference.infer_shapes(copy, check_type=True, strict_mode=True).graph
    values = [*graph.input, *graph.value_info, *graph.output]
    return {each.name: each.type.tensor_type for each in values}


def _attribute(node: NodeProto, name: str, default: Any) -> Any:
    found = (helper.get_attribute_value(each) for each in node.attribute if each.name == name)
    return next(found, default)


def _title(node: NodeProto) -> str:
    return f"node '{node.name or node.output[0]}' ({node.op_type})"
