"""Each graph here breaks one rule, and the nearest one that keeps it passes."""

import numpy as np
import pytest
from onnx import TensorProto, helper

from rfcrate.errors import InputError
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from tests.tensorrt.bundles import model_of, node

SHAPES = {"x": ["batch", 4], "y": ["batch", 4]}
ONE, CHANNELS, EYE = np.float32(1), np.ones(4, np.float32), np.eye(4, dtype=np.float32)


def graph(*nodes, opset=19, ir_version=9, **constants):
    return model_of(nodes, constants, SHAPES, opset, ir_version)


def activation(scale=ONE, zero=np.int8(0), opset=19):  # noqa: B008
    kind = TensorProto.FLOAT16 if scale.dtype == np.float16 else TensorProto.FLOAT
    inputs = "scale" if zero is None else "scale zero"
    nodes = [
        node("Cast", "x", "cast", to=kind),
        node("QuantizeLinear", f"cast {inputs}", "q"),
        node("DequantizeLinear", f"q {inputs}", "dq"),
        node("Cast", "dq", "y", to=TensorProto.FLOAT),
    ]
    return graph(*nodes, opset=opset, scale=scale, zero=np.int8(0) if zero is None else zero)


def product(axis, operator="MatMul", transpose=False, **attributes):
    nodes = [
        node("DequantizeLinear", "w scale", "dq", axis=axis),
        node("Transpose" if transpose else "Identity", "dq", "weights"),
        node(operator, "x weights", "y", **attributes),
    ]
    return graph(*nodes, w=EYE.astype(np.int8), scale=CHANNELS)


def through(kind):
    return graph(
        node("Cast", "x", "wide", to=kind), node("Cast", "wide", "y", to=TensorProto.FLOAT)
    )


def reshaped(rank):
    nodes = [node("Reshape", "x deep", "tall"), node("Reshape", "tall flat", "y")]
    return graph(*nodes, deep=[-1, 4] + [1] * (rank - 2), flat=[-1, 4])


def einsum(equation):
    return graph(node("Einsum", "x w", "y", equation=equation), w=EYE)


RELU = node("Relu", "x", "y")
ACCEPTED = {
    "opset 20": graph(RELU, opset=20, ir_version=10),
    "float16": through(TensorProto.FLOAT16),
    "eight axes": reshaped(8),
    "int8 activation": activation(),
    "float16 scale": activation(np.float16(1)),
    "scale per output": product(axis=1),
    "scale per output, from the end": product(axis=-1),
    "scale per output, transposed": product(axis=0, transpose=True),
    "scale per output, Gemm": product(axis=0, operator="Gemm", transB=1),
    "constant axes": graph(node("ReduceSum", "x axes", "sum"), node("Div", "x sum", "y"), axes=[1]),
    "einsum": einsum("bi,ij->bj"),
}
REFUSED = {
    "its opset is 21": graph(RELU, opset=21),
    "its IR version is 11": graph(RELU, ir_version=11),
    r"node 'the y' \(DFT\) is not among": graph(node("DFT", "x", "y")),
    r"'the y' \(DynamicQuantizeLinear\)": graph(node("DynamicQuantizeLinear", "x", "y")),
    r"'the y' \(Gelu\) is not among": graph(node("Gelu", "x", "y", domain="com.microsoft")),
    "'the wide' .* of type double": through(TensorProto.DOUBLE),
    "'the size' .* of type complex64": graph(
        node("Shape", "z", "size"), node("Identity", "x", "y"), z=np.complex64([1j])
    ),
    "do not fit together.*the y": graph(node("Add", "x half", "y"), half=np.float16(1)),
    "'the tall' .* more than 8 axes": reshaped(9),
    "'the q' .* uint8": activation(zero=np.uint8(0)),
    "'the q' .*of type uint8": activation(zero=None),
    "'the q' .* zero point other than 0": activation(zero=np.int8(3)),
    "'the q' .* not positive": activation(np.float32(0)),
    "'the q' .* and finite": activation(np.float32("inf")),
    "do not fit together.*the q.*float16": activation(np.float16(1), opset=18),
    "'the q' .* per channel on an activation": activation(CHANNELS, np.zeros(4, np.int8)),
    "'the q' .* not a constant": graph(
        node("ReduceMax", "x", "scale", keepdims=0),
        node("QuantizeLinear", "x scale zero", "q"),
        node("DequantizeLinear", "q scale zero", "y"),
        zero=np.int8(0),
    ),
    "'the bias' .* biases must stay float": graph(
        node("DequantizeLinear", "b scale", "bias"),
        node("Add", "x bias", "y"),
        b=np.ones(4, np.int32),
        scale=ONE,
    ),
    r"'the y' \(MatMul\) sums over": product(axis=0),
    r"\(MatMul\) sums over the axis": product(axis=1, transpose=True),
    r"'the y' \(Gemm\) sums over": product(axis=1, operator="Gemm", transB=1),
    r"'the turned' \(Transpose\) .* straight into DequantizeLinear": graph(
        node("Transpose", "w", "turned"),
        node("DequantizeLinear", "turned scale", "weights"),
        node("MatMul", "x weights", "y"),
        w=EYE.astype(np.int8),
        scale=ONE,
    ),
    "'the sum' .* axes that are not a constant": graph(
        node("Abs", "last", "axes"),
        node("ReduceSum", "x axes", "sum"),
        node("Div", "x sum", "y"),
        last=[-1],
    ),
    "'the y' .* outputs beyond its first": graph(
        helper.make_node("LayerNormalization", ["x", "gain"], ["y", "mean"], "the y"), gain=CHANNELS
    ),
    "'the y' .* an ellipsis": einsum("...i,ij->...j"),
    "'the y' .* a diagonal": einsum("bi,ii->bi"),
}


@pytest.mark.parametrize("case", ACCEPTED)
def test_a_graph_within_the_rules_passes(case):
    assert check_graph(ACCEPTED[case], "wave") is None


@pytest.mark.parametrize("message", REFUSED)
def test_a_graph_that_breaks_a_rule_is_refused(message):
    with pytest.raises(InputError, match=f"^wave: .*{message}"):
        check_graph(REFUSED[message], "wave")
