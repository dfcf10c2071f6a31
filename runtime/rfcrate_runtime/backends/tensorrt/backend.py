"""The back end proper: it trusts a plan only once every batch size has passed the self-test."""

from __future__ import annotations

import threading
import weakref

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.errors import RfcrateError
from rfcrate_devices import detect_jetson
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import (
    INPUT,
    NO_EXTRAS,
    OUTPUT,
    Backend,
    Extras,
    extra_widths,
    interleaved,
    require_shapes,
)
from rfcrate_runtime.backends.tensorrt.engine import Engine, Lane
from rfcrate_runtime.backends.tensorrt.errors import GpuError
from rfcrate_runtime.backends.tensorrt.plans import find_plan, how_to_build
from rfcrate_runtime.backends.tensorrt.replay import USE_PLAIN
from rfcrate_runtime.bundle.format import Bundle

REPLAY_TOLERANCE = 0.1  # of the self-test's: a replay launches the very same kernels


class TensorRTBackend(Backend):
    """Any thread may load, run or close it."""

    name = "tensorrt"

    def __init__(self, bundle: Bundle, threads: int) -> None:  # noqa: ARG002 - CPU threads
        self._lock = threading.Lock()
        try:
            self._load(bundle)
        except RfcrateError as error:
            raise BackendUnavailable(self.name, error.cause, error.fix) from None

    def run(self, tokens: Floats, out: Floats, extras: Extras = NO_EXTRAS) -> None:
        with self._lock:
            if not self._release.alive:
                raise GpuError("the engine is closed", "Load the model again.")
            with self._gpu.current():
                self._engine.run(tokens, {OUTPUT: out, **extras})

    def close(self) -> None:
        self._release()

    def _load(self, bundle: Bundle) -> None:
        if jetson := detect_jetson():
            jetson.require_supported()
        library, self._gpu, plan = find_plan(bundle)
        self._engine = Engine(library, self._gpu)
        self._release = weakref.finalize(self, _close, self._engine, self._lock)
        try:
            with self._gpu.current():
                self._engine.load(plan, how_to_build(bundle))
                for lane in self._engine.lanes:
                    self._prove(lane, bundle)
        except BaseException:
            self._release()
            raise
        self.extra_widths = extra_widths(self._engine.lanes[0].shapes)

    def _prove(self, lane: Lane, bundle: Bundle) -> None:
        require_shapes(bundle, lane.shapes[INPUT], lane.shapes[OUTPUT])
        tokens, expected = _test_batches(lane, bundle)
        error = _largest_error(_scores(lane, tokens), expected)
        tolerance = bundle.manifest.self_test_tolerance
        if not error <= tolerance:
            cause = (
                f"the plan in {bundle.source} fails the self-test at batch {lane.batch_size} "
                f"(error {error:.3g}, limit {tolerance:.3g})"
            )
            raise GpuError(cause, how_to_build(bundle))


class TensorRTGraphBackend(TensorRTBackend):
    """The same plan, replayed as a CUDA graph that has first matched plain execution."""

    name = "tensorrt-graph"

    def _prove(self, lane: Lane, bundle: Bundle) -> None:
        super()._prove(lane, bundle)
        tokens, _ = _test_batches(lane, bundle)
        # Silence comes last, so that a replay that does nothing leaves the wrong scores behind.
        tokens = np.concatenate([tokens, np.zeros_like(tokens[:1])])
        plain = _scores(lane, tokens)
        lane.record()
        error = _largest_error(_scores(lane, tokens), plain)
        if not error <= REPLAY_TOLERANCE * bundle.manifest.self_test_tolerance:
            raise GpuError(f"the CUDA graph differs from plain execution by {error:.3g}", USE_PLAIN)


def _close(engine: Engine, lock: threading.Lock) -> None:
    """Also called when the back end is dropped, and at exit, when a daemon thread may be in it."""
    with lock:
        engine.close()


def _test_batches(lane: Lane, bundle: Bundle) -> tuple[Floats, Floats]:
    """The test vectors in whole batches, repeated as far as it takes to fill every row."""
    tokens, scores = bundle.self_test
    batches = -(-len(tokens) // lane.batch_size)
    rows = np.resize(np.arange(len(tokens)), (batches, lane.batch_size))
    return interleaved(tokens[rows]), scores[rows]


def _scores(lane: Lane, batches: Floats) -> Floats:
    scores = np.full((len(batches), *lane.shapes[OUTPUT]), np.nan, np.float32)
    for tokens, out in zip(batches, scores, strict=True):
        lane.run(tokens, {OUTPUT: out})
    return scores


def _largest_error(scores: Floats, expected: Floats) -> float:
    return float(np.abs(scores - expected).max())
