"""Runs a graph in real FP16, as a GPU may. ONNX Runtime on a CPU would compute it in FP32.

Every step rounds to FP16, and so do a product's running sums. A GPU that fuses steps, or sums in
FP32, rounds less often.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import onnx
import torch
from onnx.reference import ReferenceEvaluator
from onnx.reference.op_run import OpRun

from rfcrate.array_types import Array, Complexes, Floats, Infer
from rfcrate.data.splits import evenly_spaced
from rfcrate_export.checks.parity import deviation
from rfcrate_runtime.backends.base import INPUT, OUTPUT, interleaved

TERMS_PER_STEP = 16  # a tensor core adds this many products before it rounds the sum
BATCH_WINDOWS = 8
CHECKED_WINDOWS = 16
MAX_DEVIATION = 0.02  # less than INT8 is allowed; nano gives 0.001 on real recordings


def is_safe_in_fp16(model: onnx.ModelProto, windows: Complexes, pytorch: Infer) -> bool:
    sample = evenly_spaced(windows, CHECKED_WINDOWS)
    return deviation(scores_in_fp16(model, sample), pytorch(sample)) <= MAX_DEVIATION


def scores_in_fp16(model: onnx.ModelProto, windows: Complexes) -> Floats:
    evaluator = ReferenceEvaluator(model, new_ops=[MatMul, Einsum])
    scores: list[Floats] = []
    with np.errstate(all="ignore"):  # an overflow shows in the scores
        for start in range(0, len(windows), BATCH_WINDOWS):
            batch = interleaved(windows[start : start + BATCH_WINDOWS])
            outputs: Any = evaluator.run([OUTPUT], {INPUT: batch})
            scores.append(outputs[0])
    return np.concatenate(scores)


class MatMul(OpRun):  # the evaluator knows an operator by the name of its class
    def _run(self, left: Array, right: Array) -> tuple[Array]:
        batch = "abcd"[: left.ndim - 2]
        equation = f"{batch}ik,{batch if right.ndim > 2 else ''}kj->{batch}ij"
        return (_sum_of_products(equation, left, right),)


class Einsum(OpRun):
    def _run(self, left: Array, right: Array, equation: str = "") -> tuple[Array]:
        return (_sum_of_products(equation, left, right),)


def _sum_of_products(equation: str, left: Array, right: Array) -> Array:
    operands = [torch.tensor(each).float() for each in (left, right)]
    if left.dtype != np.float16:
        return torch.einsum(equation, *operands).numpy()
    given, _, result = equation.partition("->")
    left_axes, right_axes = given.split(",")
    *outer_axes, inner_axis = (axis for axis in left_axes if axis not in result)
    outer_terms = math.prod(left.shape[left_axes.index(axis)] for axis in outer_axes)
    step = max(TERMS_PER_STEP // outer_terms, 1)
    left_parts = operands[0].split(step, left_axes.index(inner_axis))
    right_parts = operands[1].split(step, right_axes.index(inner_axis))
    total = torch.zeros((), dtype=torch.float16)
    for parts in zip(left_parts, right_parts, strict=True):
        total = (torch.einsum(equation, *parts) + total).half()
    return total.numpy()
