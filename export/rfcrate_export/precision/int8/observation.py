"""What each product's input looks like on training data."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate_export.graph.complex_linear import int8_products, product_parts
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import Graph

# Each layer's sample stops at about the first of these limits, which bounds memory and time.
KEPT_TOKENS = 2048
KEPT_NUMBERS = 2**24


@dataclass(frozen=True)
class Observed:
    tokens: Floats  # [tokens, 2, inputs]: a random sample
    peaks: Floats  # [2, inputs]: each input's largest absolute value, over all the windows


def observe(graph: Graph, windows: Complexes) -> dict[str, Observed]:
    """By layer. It runs a graph whose outputs are the inputs of the products."""
    inputs = {name: product_parts(x)[0] for name, x in int8_products(graph).items()}
    samples: dict[str, list[Floats]] = {name: [] for name in inputs}
    peaks = {name: np.zeros(z.shape[-2:], np.float32) for name, z in inputs.items()}
    random = np.random.default_rng(0)
    for outputs in GraphRunner(to_onnx(inputs)).batches(windows):
        for name, batch in zip(inputs, outputs, strict=True):
            tokens = batch.reshape(-1, *batch.shape[-2:])
            kept = min(KEPT_TOKENS, KEPT_NUMBERS / tokens[0].size)
            kept_from_batch = math.ceil(kept * len(batch) / len(windows))
            chosen = random.permutation(len(tokens))[:kept_from_batch]
            samples[name].append(tokens[chosen])
            peaks[name] = np.maximum(peaks[name], np.abs(tokens).max(0))
    return {name: Observed(np.concatenate(samples.pop(name)), peaks[name]) for name in inputs}
