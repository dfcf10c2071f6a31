"""The vectors with which a back end proves itself before it is used.

They are made up, so a bundle holds no one's recording: only the training set's mean power in each
token value shapes them. The expected scores are PyTorch's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats, Infer

CANDIDATES = 32
VECTORS = 4
# Another back end rounds differently, so its error is a fresh draw of the same size as ours.
MARGIN = 3.0
# Room for what this machine cannot show, such as a GPU that also sums in FP16.
SHARE_OF_SPREAD = 0.02
SHARE_OF_SIZE = 1e-4


@dataclass(frozen=True, eq=False)
class SelfTest:
    tokens: Complexes
    scores: Floats
    tolerance: float


def make_self_test(train: Complexes, reference: Infer, engine: Infer) -> SelfTest:
    tokens = _made_up_windows(train)
    scores = reference(tokens)
    error = np.abs(engine(tokens) - scores).max()
    floor = SHARE_OF_SPREAD * np.ptp(scores, axis=0).max() + SHARE_OF_SIZE * np.abs(scores).max()
    chosen = _most_different(scores)
    return SelfTest(tokens[chosen], scores[chosen], max(float(MARGIN * error + floor), 1e-6))


def _made_up_windows(train: Complexes) -> Complexes:
    """Noise with the data's level in each value, a random colour, and a burst somewhere in time."""
    random = np.random.default_rng(0)
    _, tokens, values = train.shape
    level = np.sqrt(np.square(np.abs(train)).mean((0, 1)))
    colour = random.lognormal(sigma=0.5, size=(CANDIDATES, 1, values))
    centre, length = random.uniform([0, 0.1], [1, 0.6], (CANDIDATES, 1, 1, 2)).transpose(3, 0, 1, 2)
    burst = 0.3 + np.exp(-np.square((np.linspace(0, 1, tokens)[:, None] - centre) / length))
    windows = np.empty((CANDIDATES, tokens, values), np.complex64)
    for index, noise in enumerate(random.uniform(0, 1, CANDIDATES)):
        real, imaginary = random.normal(size=(2, tokens, values))
        texture = 1 + noise * (real + 1j * imaginary - 1)
        windows[index] = level * colour[index] * burst[index] * texture
    return windows


def _most_different(scores: Floats) -> list[int]:
    """Far apart in their scores, the first two most of all, so that no constant output passes."""
    distances = np.abs(scores[:, None] - scores).max(-1)
    chosen = [int(distances.max(1).argmax())]
    while len(chosen) < VECTORS:
        chosen.append(int(distances[chosen].min(0).argmax()))
    return chosen
