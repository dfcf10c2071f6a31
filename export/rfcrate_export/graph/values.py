"""The form that the passes work on: immutable values, each the result of one ONNX operator.

A graph is a mapping from output names to values. A pass is a rule that `rewrite` applies to every
value. A value that no output depends on is thus no longer in the graph, and needs no pass to remove
it. Shapes are static but for the batch.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from rfcrate.array_types import Array

BATCH = -1  # stands for the batch size in a shape
Shape: TypeAlias = tuple[int, ...]
Operand: TypeAlias = "Value | Array"  # an array is a constant
Graph: TypeAlias = Mapping[str, "Value"]

_scope = ContextVar("scope", default="")


@contextmanager
def scope(name: str) -> Iterator[None]:
    """Values made inside the block belong to the layer `name`, and their nodes are named for it."""
    token = _scope.set(name)
    try:
        yield
    finally:
        _scope.reset(token)


@dataclass(frozen=True, eq=False, repr=False)
class Value:
    """A tensor in the graph. Its methods compute nothing: each makes a new node."""

    op: str  # an ONNX operator, "Input" or "Product"
    inputs: tuple[Operand, ...]
    shape: Shape
    attributes: Mapping[str, Any] = field(default_factory=dict)
    layer: str = field(default_factory=_scope.get)

    def __repr__(self) -> str:
        return f"<{self.layer}/{self.op} {list(self.shape)}>"

    def apply(self, op: str, *others: Operand, **attributes: Any) -> Value:
        """An operator that keeps the shape."""
        return Value(op, (self, *others), self.shape, attributes)

    def __add__(self, other: Operand | float) -> Value:
        return self._broadcast("Add", other)

    def __sub__(self, other: Value) -> Value:
        return self._broadcast("Sub", other)

    def __mul__(self, other: Operand | float) -> Value:
        return self._broadcast("Mul", other)

    def __truediv__(self, other: Value) -> Value:
        return self._broadcast("Div", other)

    def __matmul__(self, other: Operand) -> Value:
        return Value("MatMul", (self, other), (*self.shape[:-1], other.shape[-1]))

    def reshape(self, *sizes: int) -> Value:
        """`sizes` are those after the batch. Reshapes in a row become one, or none."""
        source = self.inputs[0] if self.op == "Reshape" else self
        shape = (BATCH, *sizes)
        if isinstance(source, Value) and source.shape == shape:
            return source
        return Value("Reshape", (source, _integers(shape)), shape)

    def transpose(self, *axes: int) -> Value:
        shape = tuple(self.shape[axis] for axis in axes)
        return Value("Transpose", (self,), shape, {"perm": axes})

    def take(self, indices: Sequence[int] | Array, axis: int) -> Value:
        """As numpy.take."""
        chosen = _integers(indices)
        axis %= len(self.shape)
        shape = (*self.shape[:axis], *chosen.shape, *self.shape[axis + 1 :])
        return Value("Gather", (self, chosen), shape, {"axis": axis})

    def reduce(self, op: str, *axes: int) -> Value:
        """The reduced axes stay, with size 1."""
        positive = [axis % len(self.shape) for axis in axes]
        shape = tuple(1 if axis in positive else size for axis, size in enumerate(self.shape))
        return Value(op, (self, _integers(positive)), shape)

    def pad_front(self, axis: int) -> Value:
        """One slice of zeros before the others."""
        before, after = np.zeros((2, len(self.shape)), np.int64)
        before[axis] = 1
        shape = tuple((self.shape + before).tolist())
        return Value("Pad", (self, np.concatenate([before, after])), shape)

    def _broadcast(self, op: str, other: Operand | float) -> Value:
        if isinstance(other, Value):
            sizes = other.shape[1:]
        else:
            other = np.asarray(other, np.float32)
            sizes = other.shape
        return Value(op, (self, other), (BATCH, *np.broadcast_shapes(self.shape[1:], sizes)))


def graph_input(name: str, *sizes: int) -> Value:
    return Value("Input", (), (BATCH, *sizes), layer=name)


def concatenate(*values: Value) -> Value:
    """Along the last axis."""
    shape = (*values[0].shape[:-1], sum(value.shape[-1] for value in values))
    return Value("Concat", values, shape, {"axis": -1})


def in_order(graph: Graph) -> list[Value]:
    """Every value that the outputs need, each after those it reads."""
    # A stack in place of recursion, since a deep network would pass Python's recursion limit.
    done: dict[Value, None] = {}  # an ordered set
    stack = list(graph.values())[::-1]
    while stack:
        waiting = [x for x in stack[-1].inputs if isinstance(x, Value) and x not in done]
        if waiting:
            stack.extend(waiting[::-1])
        else:
            done[stack.pop()] = None
    return list(done)


def rewrite(graph: Graph, rule: Callable[[Value], Value]) -> Graph:
    """The graph with `rule(value)` for each value. The rule sees inputs already rewritten."""
    new: dict[Value, Value] = {}
    for value in in_order(graph):
        inputs = tuple(new[x] if isinstance(x, Value) else x for x in value.inputs)
        with scope(value.layer):
            new[value] = rule(replace(value, inputs=inputs))
    return {name: new[value] for name, value in graph.items()}


def _integers(values: Sequence[int] | Array) -> Array:
    return np.asarray(values, np.int64)
