"""Refuses an ONNX graph that names any file, before a back end can go and open it.

The device has no onnx package, so this walks the protobuf wire format. It steps over weights
without copying them, and enters only the fields of onnx.proto that can lead to a tensor.
"""

from __future__ import annotations

from rfcrate.errors import InputError
from rfcrate_runtime.bundle.protobuf import BYTES, fields

MAX_DEPTH = 64
MAX_FIELDS = 1_000_000  # a model has about 650 for each of its blocks

# From onnx.proto: for each kind of message, the fields (by number) that hold another message.
_LEADS_TO = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}
_MODEL_GRAPH, _NODE_OP_TYPE, _TENSOR_EXTERNAL_DATA, _TENSOR_DATA_LOCATION = 7, 4, 13, 14


def require_self_contained(graph: bytes, source: object, member: str) -> None:
    fix = "Export the bundle again with rfcrate-export."
    try:
        names_a_file = _names_a_file(graph)
    except OverflowError:
        cause = f"its {member} nests over {MAX_DEPTH} deep or has over {MAX_FIELDS:,} fields"
        raise InputError(source, cause, fix) from None
    except (ValueError, IndexError):
        raise InputError(source, f"its {member} is not an ONNX graph", fix) from None
    if names_a_file:
        raise InputError(source, f"its {member} refers to data outside the bundle", fix)


def _names_a_file(data: bytes) -> bool:
    """Raises OverflowError past the limits, and ValueError or IndexError if this is not ONNX."""
    pending = [("model", 0, len(data), 0)]  # (kind of message, start, end, depth)
    count, has_graph = 0, False
    while pending:
        message, start, end, depth = pending.pop()
        for number, wire_type, value_start, value_end in fields(data, start, end):
            count += 1
            if count > MAX_FIELDS or depth > MAX_DEPTH:
                raise OverflowError
            if wire_type == BYTES and number in _LEADS_TO[message]:
                pending.append((_LEADS_TO[message][number], value_start, value_end, depth + 1))
                has_graph |= (message, number) == ("model", _MODEL_GRAPH)
            elif message == "tensor":
                # data_location is 0 for data inside the file.
                is_location = number == _TENSOR_DATA_LOCATION
                is_elsewhere = is_location and data[value_start:value_end] != b"\0"
                if is_elsewhere or number == _TENSOR_EXTERNAL_DATA:
                    return True
            elif message == "node" and number == _NODE_OP_TYPE:
                op_type = data[value_start:value_end]
                if op_type == b"EPContext":  # ONNX Runtime's, to load a compiled file by its path
                    return True
    if not has_graph:
        raise ValueError("no graph")
    return False
