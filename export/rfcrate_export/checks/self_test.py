"""The vectors with which a back end proves itself before it is used.

They are made up, so a bundle holds no one's recording: only the training set's mean power in each
token value shapes them. The expected scores are PyTorch's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import onnx

from rfcrate.array_types import Complexes, Floats, Infer
from rfcrate_export.checks.fp16_arithmetic import scores_in_fp16

CANDIDATES = 32
VECTORS = 4
# The tolerance is this many times the error seen here. Another back end rounds differently, so its
# error is of the same size, but not the same.
MARGIN = 3.0
# These shares of the scores' range and of the largest score are added to the tolerance. They allow
# for what cannot be seen on a CPU, such as a GPU's approximate exponential.
SHARE_OF_SPREAD = 0.02
SHARE_OF_SIZE = 1e-4
SMALLEST_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class SelfTest:
    tokens: Complexes  # [VECTORS, tokens, values]
    scores: Floats  # [VECTORS, outputs]
    tolerance: float  # the largest error in any score that passes


def make_self_test(
    train: Complexes, pytorch: Infer, exported: Infer, fp16_models: Sequence[onnx.ModelProto] = ()
) -> SelfTest:
    """The tolerance covers `exported`, and each of `fp16_models` in real FP16 arithmetic."""
    tokens = _made_up_windows(train)
    scores = pytorch(tokens)
    chosen = _most_different(scores)
    error = np.abs(exported(tokens) - scores).max()
    for model in fp16_models:
        fp16_error = np.abs(scores_in_fp16(model, tokens[chosen]) - scores[chosen]).max()
        if np.isfinite(fp16_error):  # an overflow must fail the test, not loosen it
            error = max(error, fp16_error)
    spread = np.ptp(scores, axis=0).max()
    allowance = SHARE_OF_SPREAD * spread + SHARE_OF_SIZE * np.abs(scores).max()
    tolerance = max(float(MARGIN * error + allowance), SMALLEST_TOLERANCE)
    return SelfTest(tokens[chosen], scores[chosen], tolerance)


def _made_up_windows(train: Complexes) -> Complexes:
    """Windows at the data's level that differ in spectrum, timing and noise, and so in scores."""
    random = np.random.default_rng(0)
    _, tokens, values = train.shape
    rms = np.sqrt(np.square(np.abs(train)).mean((0, 1)))  # [values]
    gains = random.lognormal(sigma=0.5, size=(CANDIDATES, values))
    # A burst has a centre and a width, both as shares of the window's length.
    bursts = random.uniform([0, 0.1], [1, 0.6], (CANDIDATES, 2))
    noise_shares = random.uniform(0, 1, CANDIDATES)
    time = np.linspace(0, 1, tokens)[:, None]
    windows = np.empty((CANDIDATES, tokens, values), np.complex64)
    for index in range(CANDIDATES):
        centre, width = bursts[index]
        envelope = 0.3 + np.exp(-np.square((time - centre) / width))
        real, imaginary = random.normal(size=(2, tokens, values))
        # From a constant, at a share of 0, to pure noise, at 1.
        carrier = 1 + noise_shares[index] * (real + 1j * imaginary - 1)
        windows[index] = rms * gains[index] * envelope * carrier
    return windows


def _most_different(scores: Floats) -> list[int]:
    """The candidates whose scores lie furthest apart, so that no constant output can pass.

    The first two are the furthest of all, since loading a bundle may run only those.
    """
    distances = np.abs(scores[:, None] - scores).max(-1)  # [candidates, candidates]
    chosen = [int(distances.max(1).argmax())]
    while len(chosen) < VECTORS:
        distance_to_chosen = distances[chosen].min(0)
        chosen.append(int(distance_to_chosen.argmax()))
    return chosen
