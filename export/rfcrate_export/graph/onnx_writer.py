"""The last step: a graph as an ONNX model that TensorRT 10.3 and later can parse.

The batch is variable, since ONNX Runtime is no faster with it fixed at 1.
"""

from __future__ import annotations

from collections import Counter

import onnx
from onnx import TensorProto, helper, numpy_helper

from rfcrate.array_types import Array
from rfcrate.version import __version__
from rfcrate_export.graph.complex_linear import expand_products
from rfcrate_export.graph.values import Graph, Value, in_order

OPSET = 19
IR_VERSION = 9
# Constants up to this size are merged if their contents are equal. Comparing larger ones would be
# slow, so they are merged only if they are the same array, or FP16: each graph rounds its own copy.
COMPARED_CONSTANT_BYTES = 2**16


def to_onnx(graph: Graph) -> onnx.ModelProto:
    return Writer().write(graph)


class Writer:
    """Stores each constant once: a later model refers by name to those of an earlier one."""

    def __init__(self) -> None:
        self._name_counts: Counter[str] = Counter()
        # Each array is kept beside its name, so that Python cannot give its id() to another.
        self._stored: dict[object, tuple[str, Array]] = {}

    def branch(self) -> Writer:
        """A writer whose models can refer to this one's constants, but not to another branch's."""
        other = Writer()
        other._name_counts, other._stored = self._name_counts.copy(), self._stored.copy()
        return other

    def write(self, graph: Graph) -> onnx.ModelProto:
        model = onnx.ModelProto(
            ir_version=IR_VERSION,
            opset_import=[helper.make_opsetid("", OPSET)],
            producer_name="rfcrate",
            producer_version=__version__,
        )
        self._write(expand_products(graph), model.graph)
        return model

    def _write(self, graph: Graph, proto: onnx.GraphProto) -> None:
        proto.name = "rfcrate"
        names = {value: name for name, value in graph.items()}
        for value in in_order(graph):
            if value.op == "Input":
                names[value] = value.layer
                proto.input.append(_declaration(value.layer, value))
                continue
            node = self._unique(f"{value.layer}/{value.op}")
            inputs = [
                names[x] if isinstance(x, Value) else self._constant(x, node, proto)
                for x in value.inputs
            ]
            output = names.setdefault(value, f"{node}.out")
            proto.node.append(
                helper.make_node(value.op, inputs, [output], node, **value.attributes)
            )
        proto.output.extend(_declaration(name, value) for name, value in graph.items())

    def _constant(self, array: Array, node: str, proto: onnx.GraphProto) -> str:
        compared = array.nbytes <= COMPARED_CONSTANT_BYTES or array.dtype == "float16"
        key = (array.dtype, array.shape, array.tobytes()) if compared else id(array)
        if key not in self._stored:
            name = self._unique(f"{node}.constant")
            self._stored[key] = name, array
            proto.initializer.append(numpy_helper.from_array(array, name))
        return self._stored[key][0]

    def _unique(self, name: str) -> str:
        self._name_counts[name] += 1
        return name if self._name_counts[name] == 1 else f"{name}_{self._name_counts[name]}"


def _declaration(name: str, value: Value) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", *value.shape[1:]])
