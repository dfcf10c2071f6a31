"""The INT8 pass. Zero points are 0, weight scales are per output, and biases stay in float."""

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

SILENCE = 1e-20  # spares a division by zero


@dataclass(frozen=True, eq=False)
class _Layer:
    product: Product  # after smoothing
    inputs: Histogram
    weights: Ints
    weight_scales: Floats
    bias: Floats  # [2, outputs]: the mean error that rounding the weights left

    def __call__(self, z: Value, ranges: RangeMethod) -> Value:
        rows = self.product.rows(z)
        if self.product.bounded:
            return self._multiply(rows, choose_range(self.inputs, ranges)) + self.bias
        # A recording may be far louder or quieter than those of the calibration.
        peak = rows.apply("Abs").reduce("ReduceMax", -1) + SILENCE
        return self._multiply(rows / peak, 1) * peak + self.bias

    def _multiply(self, rows: Value, largest: float) -> Value:
        scale, zero = np.array(largest / LEVELS, np.float32), np.array(0, np.int8)
        rows = rows.apply("QuantizeLinear", scale, zero).apply("DequantizeLinear", scale, zero)
        stored = self.weights, self.weight_scales
        return rows @ Value("DequantizeLinear", stored, self.weights.shape, {"axis": 1})


class Quantiser:
    """Rounds every layer's weights once; a call then gives the graph for one choice of the rest."""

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
            stays = name not in self._layers or name in float_layers
            return product(z) if stays else self._layers[name](z, ranges)

        return fold_constants(replace_products(self._graph, rule))


def _quantise(product: Product, observed: Observed, smoothing: float, compensate: bool) -> _Layer:
    if product.smoothed:
        product = smooth(product, observed.peaks, smoothing)
    peak = float((observed.peaks * np.abs(product.gain)).max())
    inputs = Histogram.of(observed.tokens * product.gain, peak)
    scales = output_scales(product.matrix)
    if not compensate:
        no_bias = np.zeros((2, len(scales)), np.float32)
        return _Layer(product, inputs, round_nearest(product.matrix / scales), scales, no_bias)
    rows = product.rows_of_constant(observed.tokens)
    mean = rows.mean(0) * product.bounded  # a correction for one level would be wrong at another
    weights = round_compensating(product.matrix / scales, np.concatenate(rows - mean))
    return _Layer(product, inputs, weights, scales, mean @ (product.matrix - weights * scales))
