"""Chooses what `Int8Options` leaves open: the range method, and the layers that stay in FP32.

Each candidate is calibrated on training windows, and judged by its deviation from FP32 on
validation windows. What is left is about 1% of the scores' spread, which gives quantisation-aware
fine-tuning nothing to win.
"""

from __future__ import annotations

from functools import cached_property
from typing import get_args

from rfcrate.array_types import Complexes
from rfcrate.data.splits import evenly_spaced
from rfcrate.io.console import progress
from rfcrate_export.checks.parity import Int8Choice, deviation
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import Graph
from rfcrate_export.options import DEFAULT_INT8, Int8Options, RangeMethod
from rfcrate_export.precision.int8.observation import observe
from rfcrate_export.precision.int8.quantiser import Quantiser

CHOICE_WINDOWS = 96
SENSITIVITY_WINDOWS = 24  # every layer costs a pass over these
ACCEPTED_DEVIATION = 0.03  # above this, sensitive layers go back to FP32
# At most one layer in this many goes back, which keeps the graph near a third of FP32's size.
LAYERS_PER_FLOAT_LAYER = 11


class Int8Search:
    def __init__(self, graph: Graph, train: Complexes, validation: Complexes) -> None:
        self._graph = graph
        self._observed = observe(graph, train)
        self._windows = evenly_spaced(validation, CHOICE_WINDOWS)
        self._expected = GraphRunner(to_onnx(graph))(self._windows)
        self._quantisers: dict[tuple[float, bool], Quantiser] = {}

    def quantise(self, options: Int8Options) -> tuple[Graph, Int8Choice]:
        quantiser = self._quantiser(options)
        methods = get_args(RangeMethod) if options.ranges == "auto" else (options.ranges,)
        deviations = {method: self._deviation(quantiser(method)) for method in methods}
        ranges = min(deviations, key=deviations.__getitem__)
        if options.float_layers is None:
            float_layers = self._fewest_float_layers(quantiser, ranges, deviations[ranges])
        else:
            float_layers = self._most_sensitive(options.float_layers)
        choice = Int8Choice(
            ranges=ranges,
            smoothing=options.smoothing,
            compensate=options.compensate,
            layers=len(quantiser.layers),
            float_layers=tuple(float_layers),
        )
        return quantiser(ranges, float_layers), choice

    @cached_property
    def sensitivity(self) -> dict[str, float]:
        """By layer, the deviation of the scores when that layer alone is in INT8."""
        quantiser = self._quantiser(DEFAULT_INT8)
        result = {}
        with progress("layer sensitivity", len(quantiser.layers)) as advance:
            for name in quantiser.layers:
                others = set(quantiser.layers) - {name}
                graph = quantiser("mse", float_layers=others)
                result[name] = self._deviation(graph, SENSITIVITY_WINDOWS)
                advance()
        return result

    def _fewest_float_layers(
        self, quantiser: Quantiser, ranges: RangeMethod, error: float
    ) -> list[str]:
        """`error` is the deviation with every layer in INT8."""
        chosen: list[str] = []
        most = len(quantiser.layers) // LAYERS_PER_FLOAT_LAYER
        while error > ACCEPTED_DEVIATION and len(chosen) < most:
            chosen = self._most_sensitive(len(chosen) + 1)
            error = self._deviation(quantiser(ranges, chosen))
        return chosen

    def _most_sensitive(self, count: int) -> list[str]:
        if not count:  # the sensitivities are slow to measure
            return []
        return sorted(self.sensitivity, key=self.sensitivity.__getitem__, reverse=True)[:count]

    def _quantiser(self, options: Int8Options) -> Quantiser:
        key = options.smoothing, options.compensate
        if key not in self._quantisers:
            self._quantisers[key] = Quantiser(self._graph, self._observed, *key)
        return self._quantisers[key]

    def _deviation(self, graph: Graph, windows: int = CHOICE_WINDOWS) -> float:
        scores = GraphRunner(to_onnx(graph))(evenly_spaced(self._windows, windows))
        return deviation(scores, evenly_spaced(self._expected, windows))
