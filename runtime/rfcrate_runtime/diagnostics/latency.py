"""Measuring time and memory. Every sample counts: nothing is clipped or averaged away."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfcrate.array_types import Complexes

WARM_UP_CALLS = 5


@dataclass(frozen=True)
class Latency:
    count: int
    p50_ms: float
    p95_ms: float
    p99_ms: float
    max_ms: float

    @staticmethod
    def of(durations_s: Sequence[float]) -> Latency:
        """Each percentile is a sample that was measured, not a point between two."""
        percentiles_s = np.percentile(durations_s, [50, 95, 99, 100], method="inverted_cdf")
        p50_ms, p95_ms, p99_ms, max_ms = (1e3 * percentiles_s).tolist()
        return Latency(len(durations_s), p50_ms, p95_ms, p99_ms, max_ms)


def measure_inference(
    infer: Callable[[Complexes], object], windows: Complexes, count: int = 200
) -> Latency:
    """`count` calls at batch 1 after a warm-up, going round `windows` [n, tokens, values]."""
    durations_s = []
    for index in range(WARM_UP_CALLS + count):
        window = windows[index % len(windows)][None]
        began = time.perf_counter()
        infer(window)
        durations_s.append(time.perf_counter() - began)
    return Latency.of(durations_s[WARM_UP_CALLS:])


def peak_memory_mb() -> float | None:
    """The most resident memory this process has held, in 10^6 bytes. None on Windows."""
    if sys.platform == "linux":  # getrusage would report the parent's peak where that is larger
        status = Path("/proc/self/status").read_text()
        _, _, after_label = status.partition("VmHWM:")  # the "high-water mark"
        peak_kib = int(after_label.split()[0])
        return peak_kib * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return None
