"""`rfcrate bench`: times each stage of the real pipeline, fed a hop at a time as by a radio."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture import CaptureOptions
from rfcrate.capture.framing.blocks import file_blocks, file_head
from rfcrate.io.console import note
from rfcrate.signal import FrontEnd
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.latency import Latency, measure_inference, peak_memory_mb
from rfcrate_runtime.pipeline import Pipeline

Input = TypeVar("Input")
Result = TypeVar("Result")
STAGES = ("parse", "front_end", "inference", "detector")
MAX_CAPTURE_BYTES = 2**24
SIMULATED_GESTURES, SIMULATED_RATE_HZ = 10, 100.0


def benchmark(
    bundle_path: Path,
    capture: Path | None = None,
    *,
    backend: str = "auto",
    threads: int = 1,
    count: int = 200,
    options: CaptureOptions | None = None,
) -> dict[str, Any]:
    """What `rfcrate bench --json` prints. With no `capture`, it times a simulated one."""
    began = time.perf_counter()
    bundle = Bundle.read(bundle_path)
    with Model(bundle, backend, threads) as model:
        load_ms = 1e3 * (time.perf_counter() - began)
        windows, _ = bundle.self_test
        del bundle  # as in deployment, where only the back end holds the weights
        note(f"{bundle_path}: {model.info.describe_backend()}")
        stages = {"inference": measure_inference(model.infer, windows, count)}
        peak_mb = peak_memory_mb()  # before the capture, which a live loop never holds whole
        front_end = model.manifest.front_end
        if capture is not None:
            start = start_of_recording(front_end, capture)
            stages |= measure_stages(model, start, str(capture), options or CaptureOptions())
        elif simulated := simulated_capture(front_end):
            stages |= measure_stages(model, simulated, "the simulation", CaptureOptions())
        else:
            note("No simulated radio fits this model; give --source to time the other stages.")
    return {
        "backend": model.info.backend,
        "precision": model.info.precision,
        "threads": threads,
        "source": None if capture is None else str(capture),
        "synthetic": capture is None,
        "hop_s": model.info.hop_s,
        "load_ms": load_ms,
        "peak_memory_mb": peak_mb,
        "stages": {name: asdict(stages[name]) if name in stages else None for name in STAGES},
    }


def measure_stages(
    model: Model, capture: bytes, source: str, options: CaptureOptions
) -> dict[str, Latency]:
    """Parse, front end and detector. The detector's times leave out the inferences it asks for."""
    whole_capture = model.manifest.front_end.parser(source, options).read_all([capture])
    hop_count = len(model.manifest.front_end.tokenise(whole_capture, source))
    chunk_bytes = math.ceil(len(capture) / hop_count)
    durations_s: dict[str, list[float]] = {"parse": [], "front_end": [], "detector": []}
    inferences_s: list[float] = []

    def infer(windows: Complexes) -> Floats:
        return _timed(model.infer, windows, inferences_s)

    pipeline = Pipeline.for_model(model.manifest, infer, source, options, model.judge)
    for start in range(0, len(capture), chunk_bytes):
        chunk = capture[start : start + chunk_bytes]
        packets = _timed(pipeline.parse, chunk, durations_s["parse"])
        hops = _timed(pipeline.tokenise, packets, durations_s["front_end"])
        _timed(partial(pipeline.detect, packets), hops, durations_s["detector"])
        durations_s["detector"][-1] -= sum(inferences_s)
        inferences_s.clear()
    return {stage: Latency.of(durations) for stage, durations in durations_s.items()}


def start_of_recording(front_end: FrontEnd, path: Path) -> bytes:
    """About its first MAX_CAPTURE_BYTES. An array file cannot be cut, so it comes whole."""
    if (blocks := front_end.blocks(path)) is None:
        if front_end.arrays:
            return b"".join(file_blocks(path))
        return file_head(path, MAX_CAPTURE_BYTES)
    first = next(blocks)
    further_blocks = itertools.islice(blocks, MAX_CAPTURE_BYTES // len(first))
    return b"".join([first, *further_blocks])


def simulated_capture(front_end: FrontEnd) -> bytes | None:
    """Gestures with rests between them, or None if no simulated radio suits this front end."""
    from rfcrate.simulate.live import LiveSimulation
    from rfcrate.simulate.people.gestures import GESTURES
    from rfcrate.simulate.radio.wifi import RADIOS

    layout = front_end.fitted_layout
    if layout.radio not in RADIOS:
        return None
    simulation = LiveSimulation(layout.radio, rate_hz=SIMULATED_RATE_HZ)
    takes = []
    for label in itertools.islice(itertools.cycle(GESTURES), SIMULATED_GESTURES):
        simulation.perform(label, after_s=3.0)
        takes.append(simulation.record(6.0))
    packets = front_end.parser("the simulation").read_all(takes[:1])
    return b"".join(takes) if packets[0].layout.covers(layout) else None


def _timed(stage: Callable[[Input], Result], value: Input, durations_s: list[float]) -> Result:
    """`stage(value)`, with its duration appended to `durations_s`."""
    began = time.perf_counter()
    result = stage(value)
    durations_s.append(time.perf_counter() - began)
    return result
