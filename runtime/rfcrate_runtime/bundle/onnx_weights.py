"""A CPU-tuned graph may name the weights of model.onnx, so that a bundle stores them once.

Protobuf reads two messages, one after the other, as their union. Adding weights to a model is
therefore appending a model that holds nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator

from rfcrate_runtime.bundle.protobuf import BYTES, bytes_header, fields

_MODEL_GRAPH, _GRAPH_INITIALIZER, _TENSOR_NAME = 7, 5, 8


def with_weights_of(owner: bytes, borrower: bytes) -> bytes:
    """The ONNX model `borrower`, with each initializer of `owner` whose name it has not taken."""
    taken = {name for name, _ in _initializers(borrower)}
    parts: list[bytes | memoryview] = []
    for name, tensor in _initializers(owner):
        if name not in taken:
            parts += bytes_header(_GRAPH_INITIALIZER, len(tensor)), tensor
    return b"".join([borrower, bytes_header(_MODEL_GRAPH, sum(map(len, parts))), *parts])


def _initializers(model: bytes) -> Iterator[tuple[bytes, memoryview]]:
    for graph in _spans(model, _MODEL_GRAPH, 0, len(model)):
        for start, end in _spans(model, _GRAPH_INITIALIZER, *graph):
            for first, last in _spans(model, _TENSOR_NAME, start, end)[-1:]:
                yield model[first:last], memoryview(model)[start:end]


def _spans(data: bytes, wanted: int, start: int, end: int) -> list[tuple[int, int]]:
    found = fields(data, start, end)
    return [(first, last) for *kind, first, last in found if kind == [wanted, BYTES]]
