"""The INT8 pass. Zero points are 0, weight scales are per output, and biases stay in float.

Only products with weights are quantised. Attention's own products are small, and stay in FP32:
in INT8 they save only about 4% of Tiny's time on OpenVINO, and change the scores. The deviation
from PyTorch is so small that quantisation-aware fine-tuning has nothing to win.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats, Ints
from rfcrate_export.graph.complex_linear import (
    Product,
    int8_products,
    product_parts,
    replace_products,
)
from rfcrate_export.graph.folding import fold_constants
from rfcrate_export.graph.values import Graph, Value
from rfcrate_export.options import RangeMethod
from rfcrate_export.precision.int8.observation import Observed
from rfcrate_export.precision.int8.ranges import LEVELS, Histogram, choose_range
from rfcrate_export.precision.int8.weights import (
    output_scales,
    round_compensating,
    round_nearest,
    smooth,
)

PEAK_EPSILON = 1e-20  # keeps a silent input from being divided by zero


@dataclass(frozen=True, eq=False)
class _Layer:
    """A product with its weights rounded. A call writes it into the graph."""

    product: Product  # after smoothing
    inputs: Histogram
    weights: Ints  # [2 * inputs, outputs]
    weight_scales: Floats  # [outputs]
    bias: Floats  # [2, outputs]: cancels the mean error from rounding the weights

    def __call__(self, z: Value, ranges: RangeMethod) -> Value:
        rows = self.product.rows(z)
        if self.product.bounded:
            return self._multiply(rows, choose_range(self.inputs, ranges)) + self.bias
        # With no norm before it, the input may be far louder or quieter than in the calibration.
        # So each row is divided by its own peak as the graph runs, and the result is scaled back.
        peak = rows.apply("Abs").reduce("ReduceMax", -1) + PEAK_EPSILON
        return self._multiply(rows / peak, 1) * peak + self.bias

    def _multiply(self, rows: Value, input_range: float) -> Value:
        scale = np.array(input_range / LEVELS, np.float32)
        zero_point = np.array(0, np.int8)
        rows = rows.apply("QuantizeLinear", scale, zero_point)
        rows = rows.apply("DequantizeLinear", scale, zero_point)
        stored = self.weights, self.weight_scales
        weights = Value("DequantizeLinear", stored, self.weights.shape, {"axis": 1})
        return rows @ weights


class Quantiser:
    """Rounds the weights, which is slow, once. A call then gives a graph for any input ranges."""

    def __init__(
        self, graph: Graph, observed: Mapping[str, Observed], smoothing: float, compensate: bool
    ) -> None:
        self._graph = graph
        self._layers = {
            name: _quantise(product_parts(value)[1], observed[name], smoothing, compensate)
            for name, value in int8_products(graph).items()
        }

    @property
    def layers(self) -> list[str]:
        return list(self._layers)

    def __call__(self, ranges: RangeMethod, float_layers: Collection[str] = ()) -> Graph:
        def rule(z: Value, product: Product, name: str) -> Value:
            if name in self._layers and name not in float_layers:
                return self._layers[name](z, ranges)
            return product(z)

        return fold_constants(replace_products(self._graph, rule))


def _quantise(product: Product, observed: Observed, smoothing: float, compensate: bool) -> _Layer:
    if product.smoothed:
        product = smooth(product, observed.peaks, smoothing)
    peak = float((observed.peaks * np.abs(product.gain)).max())
    inputs = Histogram.of(observed.tokens * product.gain, peak)
    scales = output_scales(product.matrix)
    in_steps = product.matrix / scales
    if not compensate:
        no_bias = np.zeros((2, len(scales)), np.float32)
        return _Layer(product, inputs, round_nearest(in_steps), scales, no_bias)
    # The bias cancels the error on the mean input, and GPTQ reduces it on the rest. An unbounded
    # input has no fixed mean: a bias that suited one signal level would be wrong at another.
    rows = product.rows_of_constant(observed.tokens)  # [tokens, 2, 2 * inputs]
    mean = rows.mean(0) if product.bounded else np.zeros_like(rows[0])
    centred = (rows - mean).reshape(-1, len(product.matrix))
    weights = round_compensating(in_steps, centred)
    bias = mean @ (product.matrix - weights * scales)
    return _Layer(product, inputs, weights, scales, bias)
