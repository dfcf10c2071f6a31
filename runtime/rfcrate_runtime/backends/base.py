"""What every back end offers, and the self-test that it must pass."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.errors import InputError
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.bundle.format import Bundle

INPUT, OUTPUT = "tokens", "scores"
FEATURES, DENSITIES = "features", "densities"
EXTRAS = (FEATURES, DENSITIES)  # further outputs that a graph may have, each float32 [batch, width]
FEATURE_TOLERANCE = 0.25  # of their norm: far above INT8 rounding, far below a wrong tensor

Extras = Mapping[str, Floats]  # buffers to fill, by the name of the output
NO_EXTRAS: Extras = MappingProxyType({})


class Backend(ABC):
    """Runs one graph. It keeps no reference to the bundle, and one thread uses it at a time."""

    name: ClassVar[str]
    extra_widths: Mapping[str, int] = MappingProxyType({})  # of the EXTRAS that the graph has

    @abstractmethod
    def __init__(self, bundle: Bundle, threads: int) -> None:
        """Loads `bundle.graph_for(name)`, or raises BackendUnavailable."""

    @abstractmethod
    def run(self, tokens: Floats, out: Floats, extras: Extras = NO_EXTRAS) -> None:
        """float32 [batch, tokens, 2 * values] -> float32 [batch, outputs], all contiguous."""

    @abstractmethod
    def close(self) -> None:
        """Frees the engine. Closing twice is harmless."""


def interleaved(tokens: Complexes) -> Floats:
    """Complex tokens as the graph takes them: re, im, re, im. A view where that is possible."""
    return np.ascontiguousarray(tokens, np.complex64).view(np.float32)


def require_shapes(bundle: Bundle, tokens: Sequence[object], scores: Sequence[object]) -> None:
    """A graph's shapes, batch axis first, must be those that the manifest implies."""
    count, values = bundle.manifest.front_end.token_shape
    wanted = [count, 2 * values], [len(bundle.manifest.graph_outputs)]
    found = list(tokens[1:]), list(scores[1:])
    sizes = zip(found[0] + found[1], wanted[0] + wanted[1], strict=False)
    if (len(tokens), len(scores)) != (3, 2) or any(
        isinstance(have, int) and have != want for have, want in sizes
    ):
        cause = "its graph maps {} to {}, but its manifest says {} to {}".format(*found, *wanted)
        raise InputError(bundle.source, cause, "Export the bundle again.")


def extra_widths(shapes: Mapping[str, Sequence[object]]) -> dict[str, int]:
    """From the shapes of a graph's outputs. Only a table of fixed width counts as an extra."""
    return {
        name: width
        for name, shape in shapes.items()
        if name in EXTRAS and len(shape) == 2 and isinstance(width := shape[1], int)
    }


def self_test(backend: Backend, bundle: Bundle, limit: int | None = None) -> float:
    """The largest error over the bundle's test vectors (the first `limit`), one at a time."""
    tokens, expected = _first_vectors(bundle, limit)
    scores = np.full(expected.shape, np.nan, np.float32)
    for index in range(len(tokens)):
        backend.run(interleaved(tokens[index : index + 1]), scores[index : index + 1])
    error, tolerance = float(np.abs(scores - expected).max()), bundle.manifest.self_test_tolerance
    if not error <= tolerance:
        cause = f"fails the self-test of {bundle.source} (error {error:.3g}, limit {tolerance:.3g})"
        raise BackendUnavailable(backend.name, cause, "Use another --backend, or export again.")
    if bundle.head is not None:
        _test_features(backend, bundle, bundle.head.test_features[:limit])
    return error


def _first_vectors(bundle: Bundle, limit: int | None) -> tuple[Complexes, Floats]:
    tokens, scores = bundle.self_test
    return tokens[:limit], scores[:limit]


def _test_features(backend: Backend, bundle: Bundle, expected: Floats) -> None:
    """An adapted head reads the features, and right scores do not prove that they arrive."""
    tokens, scores = _first_vectors(bundle, len(expected))
    features = np.full(expected.shape, np.nan, np.float32)
    if backend.extra_widths.get(FEATURES) == expected.shape[1]:
        backend.run(interleaved(tokens), np.empty_like(scores), {FEATURES: features})
    if not np.linalg.norm(features - expected) <= FEATURE_TOLERANCE * np.linalg.norm(expected):
        cause = f"does not give the features that {bundle.source} was adapted to"
        raise BackendUnavailable(backend.name, cause, "Use another --backend, or adapt it again.")
