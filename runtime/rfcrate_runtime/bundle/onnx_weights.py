"""A CPU-tuned graph may name the weights of model.onnx, so that a bundle stores them once.

Protobuf reads two messages, one after the other, as their union. Adding weights to a model is
therefore appending a model that holds nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator

from rfcrate_runtime.bundle.protobuf import BYTES, bytes_header, fields

_MODEL_GRAPH, _GRAPH_INITIALIZER, _TENSOR_NAME = 7, 5, 8  # field numbers in onnx.proto


def with_weights_of(owner: bytes, borrower: bytes) -> bytes:
    """The ONNX model `borrower`, with each initializer of `owner` whose name it has not taken."""
    taken = {name for name, _ in _initializers(borrower)}
    parts: list[bytes | memoryview] = []
    for name, tensor in _initializers(owner):
        if name not in taken:
            parts += bytes_header(_GRAPH_INITIALIZER, len(tensor)), tensor
    graph_header = bytes_header(_MODEL_GRAPH, sum(map(len, parts)))
    return b"".join([borrower, graph_header, *parts])


def _initializers(model: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Each weight's name, and its whole tensor message as a view."""
    for graph in _spans(model, _MODEL_GRAPH, 0, len(model)):
        for start, end in _spans(model, _GRAPH_INITIALIZER, *graph):
            if names := _spans(model, _TENSOR_NAME, start, end):
                name_start, name_end = names[-1]  # of a repeated field, protobuf keeps the last
                yield model[name_start:name_end], memoryview(model)[start:end]


def _spans(data: bytes, field_number: int, start: int, end: int) -> list[tuple[int, int]]:
    """Where each value of that field lies, in the message from `start` to `end`."""
    return [
        (value_start, value_end)
        for number, wire_type, value_start, value_end in fields(data, start, end)
        if (number, wire_type) == (field_number, BYTES)
    ]
