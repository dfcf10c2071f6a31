"""An ONNX graph's nodes and constants, read without the onnx package and without copying weights.

Anything malformed raises ValueError or IndexError. A node's attributes are not read.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rfcrate.array_types import Array
from rfcrate_runtime.bundle.protobuf import BYTES, VARINT, fields, varint

# Field numbers in onnx.proto.
_MODEL_GRAPH = 7
_GRAPH_NODE, _GRAPH_INITIALIZER = 1, 5
_NODE_INPUT, _NODE_OUTPUT, _NODE_OP_TYPE = 1, 2, 4
_TENSOR_DIMS, _TENSOR_DATA_TYPE, _TENSOR_NAME, _TENSOR_RAW_DATA = 1, 2, 8, 9
_DATA_TYPES = {1: "<f4", 3: "i1", 7: "<i8"}


@dataclass(frozen=True)
class Node:
    op: str
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class OnnxGraph:
    nodes: dict[str, Node] = field(default_factory=dict)  # by the name of the first output
    constants: dict[str, Array] = field(default_factory=dict)  # those in float32, int8 or int64


def read_graph(model: bytes) -> OnnxGraph:
    graph = OnnxGraph()
    for number, wire_type, start, end in fields(model, 0, len(model)):
        if (number, wire_type) == (_MODEL_GRAPH, BYTES):
            for part, part_type, *span in fields(model, start, end):
                if (part, part_type) == (_GRAPH_NODE, BYTES):
                    _add_node(graph, model, *span)
                elif (part, part_type) == (_GRAPH_INITIALIZER, BYTES):
                    _add_constant(graph, model, *span)
    return graph


def _add_node(graph: OnnxGraph, model: bytes, start: int, end: int) -> None:
    texts: dict[int, list[str]] = {_NODE_INPUT: [], _NODE_OUTPUT: [], _NODE_OP_TYPE: []}
    for number, wire_type, value_start, value_end in fields(model, start, end):
        if number in texts and wire_type == BYTES:
            texts[number].append(model[value_start:value_end].decode())
    graph.nodes[texts[_NODE_OUTPUT][0]] = Node(texts[_NODE_OP_TYPE][-1], tuple(texts[_NODE_INPUT]))


def _add_constant(graph: OnnxGraph, model: bytes, start: int, end: int) -> None:
    name, shape, dtype, data = "", [], None, None
    for number, wire_type, value_start, value_end in fields(model, start, end):
        if (number, wire_type) == (_TENSOR_DIMS, VARINT):
            shape.append(varint(model, value_start)[0])
        elif (number, wire_type) == (_TENSOR_DATA_TYPE, VARINT):
            dtype = _DATA_TYPES.get(varint(model, value_start)[0])
        elif (number, wire_type) == (_TENSOR_NAME, BYTES):
            name = model[value_start:value_end].decode()
        elif (number, wire_type) == (_TENSOR_RAW_DATA, BYTES):
            data = memoryview(model)[value_start:value_end]
    if dtype is not None and data is not None:
        graph.constants[name] = np.frombuffer(data, dtype).reshape(shape)
