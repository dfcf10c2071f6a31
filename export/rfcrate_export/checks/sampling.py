"""The windows that an export is calibrated and checked on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced

MAX_SAMPLE_BYTES = 2**28
NOISE_WINDOWS = 16


def sample_windows(examples: Sequence[Example], window_hops: int, limit: int) -> Complexes:
    """At most `limit` windows, spread evenly over the recordings, as [windows, tokens, values]."""
    places = [
        (index, start)
        for index, example in enumerate(examples)
        for start in example.hops.window_starts(window_hops)
    ]
    window_bytes = examples[0].hops.window(0, window_hops).nbytes
    count = min(limit, MAX_SAMPLE_BYTES // window_bytes + 1)
    chosen = evenly_spaced(np.array(places), count)
    return np.stack([examples[index].hops.window(start, window_hops) for index, start in chosen])


def noise_windows(token_shape: tuple[int, int]) -> Complexes:
    """Complex Gaussian noise of unit power, for a model that comes with no data."""
    parts = np.random.default_rng(0).standard_normal((NOISE_WINDOWS, *token_shape, 2), np.float32)
    return (parts * 0.5**0.5).view(np.complex64)[..., 0]
