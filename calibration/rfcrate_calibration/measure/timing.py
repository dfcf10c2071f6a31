"""Latency, with the variants taking turns, so that heat and other load fall on all alike."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TypeVar

from rfcrate.io.console import progress
from rfcrate_calibration.measure.failures import reason
from rfcrate_calibration.report.schema import Timing
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.latency import Latency

ROUNDS, CALLS_PER_TURN = 20, 6
MAX_LOADED_BYTES = 800 * 10**6  # of bundles; once loaded they take about twice that

BundleOnBackend = tuple[Path, str]  # a bundle's file and a back end's name
Key = TypeVar("Key")


def time_bundles(
    pairs: Sequence[BundleOnBackend], threads: int
) -> dict[BundleOnBackend, Timing | str]:
    """Each one's latency for one window, or why it failed."""
    results: dict[BundleOnBackend, Timing | str] = {}
    for group in _groups_that_fit(pairs):
        with ExitStack() as stack:
            calls = {}
            for path, backend in group:
                try:
                    bundle = Bundle.read(path)
                    model = stack.enter_context(Model(bundle, backend, threads))
                    test_windows, _ = bundle.self_test
                    calls[path, backend] = partial(model.infer, test_windows[:1].copy())
                except Exception as error:
                    results[path, backend] = reason(error).replace(str(path), path.name)
            results |= interleave(calls)
    return results


def interleave(calls: Mapping[Key, Callable[[], object]]) -> dict[Key, Timing | str]:
    """Times the calls in rounds. In each round every call has one turn, in a shuffled order."""
    durations_s: dict[Key, list[float]] = {key: [] for key in calls}
    cpu_s = dict.fromkeys(calls, 0.0)
    failures: dict[Key, Timing | str] = {}
    shuffler = random.Random(0)
    with progress("Timing", ROUNDS) as advance:
        for _ in range(ROUNDS):
            for key in shuffler.sample(list(durations_s), len(durations_s)):
                try:
                    turn_s, turn_cpu_s = _turn(calls[key])
                    durations_s[key] += turn_s
                    cpu_s[key] += turn_cpu_s
                except Exception as error:
                    failures[key] = reason(error)
                    del durations_s[key]
            advance()
    return failures | {
        key: Timing(**asdict(Latency.of(durations)), cpu_share=cpu_s[key] / sum(durations))
        for key, durations in durations_s.items()
    }


def _turn(call: Callable[[], object]) -> tuple[list[float], float]:
    """Each call's duration, and the CPU time of them all."""
    call()  # not counted: it refills the caches that the others have emptied
    durations_s = []
    cpu_began = time.process_time()
    for _ in range(CALLS_PER_TURN):
        began = time.perf_counter()
        call()
        durations_s.append(time.perf_counter() - began)
    return durations_s, time.process_time() - cpu_began


def _groups_that_fit(pairs: Sequence[BundleOnBackend]) -> Iterator[list[BundleOnBackend]]:
    """Only bundles that are loaded together can take turns, so each group is as large as fits."""
    group: list[BundleOnBackend] = []
    for pair in pairs:
        loaded_bytes = sum(path.stat().st_size for path, _ in [*group, pair])
        if group and loaded_bytes > MAX_LOADED_BYTES:
            yield group
            group = []
        group.append(pair)
    yield group
