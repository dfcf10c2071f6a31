"""rfcrate bench"""

from __future__ import annotations

import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from rfcrate.commands.options import AsJson, Mac, Rate
from rfcrate.io.console import note, say, say_json, say_table
from rfcrate_runtime.commands.options import BackendName, BundlePath, Threads

STAGES = ("parse", "front_end", "inference", "detector")


def bench(
    bundle: BundlePath,
    as_json: AsJson = False,
    source: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A real capture to time [default: a simulated one]."),
    ] = None,
    backend: BackendName = "auto",
    threads: Threads = 1,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="Inferences to time.")] = 200,
    mac: Mac = None,
    rate: Rate = None,
) -> None:
    """Measure a bundle's latency by stage, its load time and its memory on this machine.

    Example: rfcrate bench wave.rfc --source capture.dat
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate_runtime.api.model import Model
    from rfcrate_runtime.bundle.format import Bundle
    from rfcrate_runtime.diagnostics.latency import measure_inference, peak_memory_mb
    from rfcrate_runtime.diagnostics.stage_timing import (
        measure_stages,
        simulated_capture,
        start_of_recording,
    )

    options, began = CaptureOptions(mac, rate), time.perf_counter()
    loaded = Bundle.read(bundle)
    with Model(loaded, backend, threads) as model:
        load_ms, windows = 1e3 * (time.perf_counter() - began), loaded.self_test[0]
        del loaded  # as in deployment, where only the engine holds the weights
        note(f"{bundle}: {model.info.describe_backend()}")
        stages = {"inference": measure_inference(model.infer, windows, count)}
        peak_mb = peak_memory_mb()  # before the capture, which a live loop never holds whole
        if source is not None:
            start = start_of_recording(model.manifest.front_end, source)
            stages |= measure_stages(model, start, str(source), options)
        elif capture := simulated_capture(model.manifest.front_end):
            stages |= measure_stages(model, capture, "the simulation", CaptureOptions())
        else:
            note("No simulated radio fits this model; give --source to time the other stages.")
    result = {
        "backend": model.info.backend,
        "precision": model.info.precision,
        "threads": threads,
        "source": None if source is None else str(source),
        "synthetic": source is None,
        "hop_s": model.info.hop_s,
        "load_ms": load_ms,
        "peak_memory_mb": peak_mb,
        "stages": {name: asdict(stages[name]) if name in stages else None for name in STAGES},
    }
    (say_json if as_json else _say_result)(result)


def _say_result(result: dict[str, Any]) -> None:
    levels = ("p50", "p95", "p99", "max")
    rows = [
        [
            name.replace("_", " "),
            *(f"{times[f'{level}_ms']:.3f}" for level in levels),
            times["count"],
        ]
        for name, times in result["stages"].items()
        if times
    ]
    say_table([["ms", *levels, "calls"], *rows])
    say(f"Inference is per window; the other stages are per hop of {result['hop_s']:.3g} s.")
    say(f"Input: {result['source'] or 'synthetic (give --source for a real capture)'}")
    say(f"Load time: {result['load_ms']:.0f} ms")
    if result["peak_memory_mb"] is not None:
        say(f"Peak memory: {result['peak_memory_mb']:.0f} MB")
