"""The TensorRT back ends. A plan is used only once every batch size has passed the self-test.

That test catches a plan that is wrong, not one that is hostile: a plan is executable code, and it
has been loaded by then.
"""

from __future__ import annotations

import math
import threading
import weakref

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.errors import RfcrateError
from rfcrate.io.console import warn
from rfcrate_devices import detect_jetson
from rfcrate_runtime.backends import BackendUnavailable, OneCommandAway
from rfcrate_runtime.backends.base import (
    INPUT,
    NO_EXTRAS,
    OUTPUT,
    Backend,
    Extras,
    extra_widths,
    interleaved,
    largest_error,
    require_shapes,
)
from rfcrate_runtime.backends.tensorrt.engine import BatchRunner, Engine
from rfcrate_runtime.backends.tensorrt.errors import GpuError
from rfcrate_runtime.backends.tensorrt.plans import NoPlan, Plan, how_to_build, usable_plans
from rfcrate_runtime.backends.tensorrt.replay import USE_NO_GRAPH
from rfcrate_runtime.bundle.format import Bundle

# A share of the self-test's tolerance. It is tight because a replay launches the same kernels.
REPLAY_TOLERANCE = 0.1


class TensorRTBackend(Backend):
    """Any thread may load, run or close it."""

    name = "tensorrt"

    def __init__(self, bundle: Bundle, threads: int) -> None:  # noqa: ARG002 - CPU threads
        self._lock = threading.Lock()
        try:
            self._load(bundle)
        except RfcrateError as error:
            kind = OneCommandAway if isinstance(error, NoPlan) else BackendUnavailable
            raise kind(self.name, error.cause, error.fix) from None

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
        refusals = []
        for plan in usable_plans(bundle):
            try:
                self._load_plan(plan, bundle)
            except GpuError as error:
                refusals.append((error.cause, error.fix))
                continue
            if not plan.was_built_here:
                warn(
                    f"the plan {plan.key} is for another GPU or power mode. It passed the "
                    f"self-test, but may be slower here. {how_to_build(bundle)}"
                )
            return
        raise GpuError(*refusals[0])

    def _load_plan(self, plan: Plan, bundle: Bundle) -> None:
        self._gpu = plan.gpu
        self._engine = Engine(plan.library, plan.gpu)
        # Runs once: at close(), when this object is collected, or when the program exits.
        self._release = weakref.finalize(self, _close, self._engine, self._lock)
        try:
            with self._gpu.current():
                self._engine.load(plan.content, how_to_build(bundle))
                for runner in self._engine.runners:
                    self._self_test(runner, bundle)
        except BaseException:
            self._release()
            raise
        self.extra_widths = extra_widths(self._engine.runners[0].shapes)

    def _self_test(self, runner: BatchRunner, bundle: Bundle) -> None:
        require_shapes(bundle, runner.shapes[INPUT], runner.shapes[OUTPUT])
        tokens, expected = _test_batches(runner, bundle)
        error = largest_error(_scores(runner, tokens), expected)
        tolerance = bundle.manifest.self_test_tolerance
        if not error <= tolerance:
            cause = (
                f"the plan in {bundle.source} fails the self-test at batch {runner.batch_size} "
                f"(error {error:.3g}, limit {tolerance:.3g})"
            )
            raise GpuError(cause, how_to_build(bundle))


class TensorRTGraphBackend(TensorRTBackend):
    """The same plan, replayed as a CUDA graph that has first matched plain execution."""

    name = "tensorrt-graph"

    def _self_test(self, runner: BatchRunner, bundle: Bundle) -> None:
        super()._self_test(runner, bundle)
        tokens, _ = _test_batches(runner, bundle)
        # A batch of zeros comes last. A replay that does nothing then leaves the scores of zeros in
        # the buffer, which differ from those of the first batch.
        tokens = np.concatenate([tokens, np.zeros_like(tokens[:1])])
        plain = _scores(runner, tokens)
        runner.record_cuda_graph()
        error = largest_error(_scores(runner, tokens), plain)
        if not error <= REPLAY_TOLERANCE * bundle.manifest.self_test_tolerance:
            raise GpuError(
                f"the CUDA graph differs from plain execution by {error:.3g}", USE_NO_GRAPH
            )


def _close(engine: Engine, lock: threading.Lock) -> None:
    """It takes the lock because, at exit, a daemon thread may still be running the engine."""
    with lock:
        engine.close()


def _test_batches(runner: BatchRunner, bundle: Bundle) -> tuple[Floats, Floats]:
    """The test vectors in whole batches, repeated as far as it takes to fill every row."""
    tokens, scores = bundle.self_test
    batches = math.ceil(len(tokens) / runner.batch_size)
    rows = np.resize(np.arange(len(tokens)), (batches, runner.batch_size))
    return interleaved(tokens[rows]), scores[rows]


def _scores(runner: BatchRunner, batches: Floats) -> Floats:
    scores = np.full((len(batches), *runner.shapes[OUTPUT]), np.nan, np.float32)
    for tokens, out in zip(batches, scores, strict=True):
        runner.run(tokens, {OUTPUT: out})
    return scores
