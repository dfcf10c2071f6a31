"""The result of a calibration in the terminal, and its exit status."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from rfcrate.errors import GateError, RfcrateError
from rfcrate.io.console import say, say_json, say_table, warn
from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.rows import Line, lines_of
from rfcrate_calibration.report.schema import PAGE_NAME, Report


def conclude(report: Report, out: Path, as_json: bool) -> None:
    lines = lines_of(report, report.measurements[-1])
    if report.measurements[-1].was_busy:
        warn(formatting.BUSY)
    if as_json:
        say_json(report.as_json())
    else:
        _say_report(report, lines, out)
    if report.recommendation:
        return
    if all(line.row.failure for line in lines):
        fix = "The report gives each one's reason. rfcrate doctor checks the back ends."
        raise RfcrateError(out / PAGE_NAME, "every variant failed", fix)
    first = report.reasons[0]
    fix = (
        "The report was written, but no recommended bundle. Loosen a limit, or try a smaller model."
    )
    raise GateError(out / PAGE_NAME, first[0].lower() + first[1:], fix)


def _say_report(report: Report, lines: list[Line], out: Path) -> None:
    quality = "" if report.task == "classification" else " error"
    header = ["model", "precision", "back end", f"validation{quality}", f"test{quality}"]
    say_table(
        [[*header, "p50 ms", "p95 ms", "size", "memory", ""], *(list(_cells(e)) for e in lines)]
    )
    say()
    if chosen := next((line for line in lines if line.is_chosen), None):
        say(f"Ship {chosen.title}, on {report.measurements[-1].name}.")
        for reason in report.reasons:
            say(f"  {reason}")
    if report.recommendation and report.recommendation.bundle:
        say(f"Bundle: {out / report.recommendation.bundle}")
    say(f"Report: {out / PAGE_NAME}")


def _cells(line: Line) -> Iterator[str]:
    row = line.row
    yield from (line.model.name, formatting.precision(line.variant), row.backend or "-")
    for figures in (row.validation, row.test):
        yield formatting.value(figures.value, figures) if figures else "-"
    latency, size, memory_mb = row.latency, line.variant.graph_bytes, row.peak_memory_mb
    yield from map(formatting.number, (latency.p50_ms, latency.p95_ms)) if latency else "--"
    yield formatting.megabytes(size) if size else "-"
    yield f"{memory_mb:.0f} MB" if memory_mb else "-"
    yield (
        f"failed: {row.failure}"
        if row.failure
        else "<- ship"
        if line.is_chosen
        else line.miss or ""
    )
