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
from rfcrate_runtime.heads.kernel import Head

# The names of a graph's tensors. All are float32, whatever the precision inside the graph.
INPUT, OUTPUT = "tokens", "scores"
FEATURES, DENSITIES = "features", "densities"
EXTRAS = (FEATURES, DENSITIES)  # further outputs that a graph may have, each float32 [batch, width]
# The error allowed in the features, as a share of their norm. INT8 rounding stays far below it,
# and the wrong tensor lands far above.
FEATURE_TOLERANCE = 0.25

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
        """Frees what the library holds. Closing twice is harmless."""


def interleaved(tokens: Complexes) -> Floats:
    """Complex tokens as the graph takes them: re, im, re, im. A view where that is possible."""
    return np.ascontiguousarray(tokens, np.complex64).view(np.float32)


def require_shapes(bundle: Bundle, tokens: Sequence[object], scores: Sequence[object]) -> None:
    """A graph's shapes, batch axis first, must be those that the manifest implies."""
    token_count, values = bundle.manifest.front_end.token_shape
    wanted_input, wanted_output = [token_count, 2 * values], [len(bundle.manifest.graph_outputs)]
    found_input, found_output = list(tokens[1:]), list(scores[1:])
    if not (_shape_fits(found_input, wanted_input) and _shape_fits(found_output, wanted_output)):
        cause = (
            f"its graph maps {found_input} to {found_output}, "
            f"but its manifest says {wanted_input} to {wanted_output}"
        )
        raise InputError(bundle.source, cause, "Export the bundle again.")


def _shape_fits(found: Sequence[object], wanted: Sequence[int]) -> bool:
    """An axis whose size is not a number is dynamic, and fits any size."""
    if len(found) != len(wanted):
        return False
    sizes = zip(found, wanted, strict=True)
    return all(size == wanted_size for size, wanted_size in sizes if isinstance(size, int))


def extra_widths(shapes: Mapping[str, Sequence[object]]) -> dict[str, int]:
    """The width of each of the EXTRAS among a graph's outputs. It must be [batch, fixed width]."""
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
    error = largest_error(scores, expected)
    tolerance = bundle.manifest.self_test_tolerance
    if not error <= tolerance:  # written so that NaN fails
        cause = f"fails the self-test of {bundle.source} (error {error:.3g}, limit {tolerance:.3g})"
        raise BackendUnavailable(backend.name, cause, "Use another --backend, or export again.")
    if isinstance(bundle.head, Head):
        _test_features(backend, bundle, bundle.head.test_features[:limit])
    return error


def largest_error(scores: Floats, expected: Floats) -> float:
    return float(np.abs(scores - expected).max())


def _first_vectors(bundle: Bundle, limit: int | None) -> tuple[Complexes, Floats]:
    tokens, scores = bundle.self_test
    return tokens[:limit], scores[:limit]


def _test_features(backend: Backend, bundle: Bundle, expected: Floats) -> None:
    """A head of format 1 reads the features, which may be wrong when the scores are right."""
    tokens, scores = _first_vectors(bundle, len(expected))
    features = np.full(expected.shape, np.nan, np.float32)
    if backend.extra_widths.get(FEATURES) == expected.shape[1]:
        backend.run(interleaved(tokens), np.empty_like(scores), {FEATURES: features})
    error = np.linalg.norm(features - expected)  # NaN if the graph has no such features
    if not error <= FEATURE_TOLERANCE * np.linalg.norm(expected):
        cause = f"does not give the features that {bundle.source} was adapted to"
        raise BackendUnavailable(backend.name, cause, "Use another --backend, or adapt it again.")
