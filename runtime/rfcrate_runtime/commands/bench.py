"""rfcrate bench"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from rfcrate.commands.options import AsJson, Mac, Order, Rate, Values
from rfcrate.io.console import collected_warnings, distinct, say, say_json, say_table
from rfcrate_runtime.commands.options import BackendName, BundlePath, Threads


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
    values: Values = None,
    order: Order = None,
) -> None:
    """Measure a bundle's latency by stage, its load time and its memory on this machine.

    Example: rfcrate bench wave.rfc --source capture.dat
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate_runtime.diagnostics.stage_timing import benchmark

    options = CaptureOptions(mac, rate, values=values, order=order)
    with collected_warnings() as given:
        result = benchmark(
            bundle, source, backend=backend, threads=threads, count=count, options=options
        )
    if as_json:
        say_json({**result, "warnings": distinct(given)})
    else:
        _say_result(result)


def _say_result(result: dict[str, Any]) -> None:
    columns = ("p50", "p95", "p99", "max")
    rows = [["ms", *columns, "calls"]]
    for stage, latency in result["stages"].items():
        if latency:
            times_ms = [latency[f"{column}_ms"] for column in columns]
            rows.append(
                [stage.replace("_", " "), *(f"{ms:.3f}" for ms in times_ms), latency["count"]]
            )
    say_table(rows)
    say(f"Inference is per window; the other stages are per hop of {result['hop_s']:.3g} s.")
    say(f"Input: {result['source'] or 'synthetic (give --source for a real capture)'}")
    say(f"Load time: {result['load_ms']:.0f} ms")
    if result["peak_memory_mb"] is not None:
        say(f"Peak memory: {result['peak_memory_mb']:.0f} MB")
