"""Times each stage of the real pipeline, fed about one hop's bytes at a time as a radio would."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture import CaptureOptions
from rfcrate.capture.framing.blocks import file_blocks, file_head
from rfcrate.signal import FrontEnd
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.diagnostics.latency import Latency
from rfcrate_runtime.pipeline import Pipeline

Input = TypeVar("Input")
Result = TypeVar("Result")
MAX_CAPTURE_BYTES = 2**24
SIMULATED_GESTURES, SIMULATED_RATE_HZ = 10, 100.0


def measure_stages(
    model: Model, capture: bytes, source: str, options: CaptureOptions
) -> dict[str, Latency]:
    """Parse, front end and detector. The detector's times leave out the inferences it asks for."""
    survey = model.manifest.front_end.parser(source, options).read_all([capture])
    hops = len(model.manifest.front_end.tokenise(survey, source))
    chunk_bytes = -(-len(capture) // hops)
    durations_s: dict[str, list[float]] = {"parse": [], "front_end": [], "detector": []}
    inferences_s: list[float] = []

    def infer(windows: Complexes) -> Floats:
        return _timed(model.infer, windows, inferences_s)

    pipeline = Pipeline(model.manifest, infer, source, options)
    for start in range(0, len(capture), chunk_bytes):
        packets = _timed(pipeline.parse, capture[start : start + chunk_bytes], durations_s["parse"])
        hops_done = _timed(pipeline.tokenise, packets, durations_s["front_end"])
        _timed(pipeline.detect, hops_done, durations_s["detector"])
        durations_s["detector"][-1] -= sum(inferences_s)
        inferences_s.clear()
    return {stage: Latency.of(durations) for stage, durations in durations_s.items()}


def start_of_recording(front_end: FrontEnd, path: Path) -> bytes:
    """About MAX_CAPTURE_BYTES of it. Arrays cannot be cut, so they come whole."""
    if (blocks := front_end.blocks(path)) is None:
        if front_end.arrays:
            return b"".join(file_blocks(path))
        return file_head(path, MAX_CAPTURE_BYTES)
    first = next(blocks)
    return b"".join([first, *itertools.islice(blocks, MAX_CAPTURE_BYTES // len(first))])


def simulated_capture(front_end: FrontEnd) -> bytes | None:
    """Gestures with rests between them, or None if no simulated radio suits this front end."""
    from rfcrate.simulate.live import LiveSimulation
    from rfcrate.simulate.people.gestures import GESTURES
    from rfcrate.simulate.radio.wifi import RADIOS

    layout = front_end.fitted_layout
    if layout.radio not in RADIOS:
        return None
    session = LiveSimulation(layout.radio, rate_hz=SIMULATED_RATE_HZ)
    takes = []
    for label in itertools.islice(itertools.cycle(GESTURES), SIMULATED_GESTURES):
        session.perform(label, after_s=3.0)
        takes.append(session.record(6.0))
    packets = front_end.parser("the simulation").read_all(takes[:1])
    return b"".join(takes) if packets[0].layout.covers(layout) else None


def _timed(stage: Callable[[Input], Result], value: Input, durations_s: list[float]) -> Result:
    began = time.perf_counter()
    result = stage(value)
    durations_s.append(time.perf_counter() - began)
    return result
