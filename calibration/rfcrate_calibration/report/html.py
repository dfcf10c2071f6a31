"""`report.html`, from the report alone."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rfcrate.pages import Axis, render_page
from rfcrate_calibration.report import formatting
from rfcrate_calibration.report.rows import Line, is_all_unsound, lines_of
from rfcrate_calibration.report.schema import Figures, Report, Timing
from rfcrate_runtime.backends import ONLY_BY_NAME

MIN_LATENCY_SPAN = 3.0  # the ratio of the axis's ends, or a tie would stretch across the plot


def render_report(report: Report) -> str:
    tables = [(measurement, lines_of(report, measurement)) for measurement in report.measurements]
    _, last_table = tables[-1]  # of the machine that the choice is for
    measured = [line for line in last_table if not line.row.failure]
    fastest = _on_fastest_backend(measured)
    chosen = next((line for line in measured if line.is_chosen), None)
    featured = chosen or next(iter(fastest), None)  # whose details the page shows first
    return render_page(
        "rfcrate_calibration.report",
        "report.html",
        report=report,
        formatting=formatting,
        only_by_name=ONLY_BY_NAME,  # unusable for the same reason as the back end that they vary
        is_classifier=report.task == "classification",
        tables=tables[::-1],  # the last machine first
        measured=measured,
        fastest=fastest,
        chosen=chosen,
        is_all_unsound=is_all_unsound(report),
        featured=featured,
        reference=_fp32_of(featured, fastest) if featured else None,
        axes=_axes(report, measured, featured) if featured else None,
    )


def _on_fastest_backend(lines: Sequence[Line]) -> list[Line]:
    """One line for each variant: the chosen line, and then the others, fastest first."""
    fastest: dict[str, Line] = {}
    for line in sorted(lines, key=lambda line: (not line.is_chosen, _latency(line).p50_ms)):
        fastest.setdefault(line.variant.id, line)
    return list(fastest.values())


def _fp32_of(featured: Line, lines: Sequence[Line]) -> Line | None:
    same = (line for line in lines if line.model is featured.model and line is not featured)
    return next((line for line in same if line.variant.precision == "fp32"), None)


def _axes(report: Report, lines: Sequence[Line], featured: Line) -> tuple[Axis, Axis]:
    """Those of the plot of accuracy, or error, against latency."""
    times_ms = [_latency(line).p50_ms for line in lines]
    if budget_ms := report.limits.latency_budget_ms:
        times_ms += [budget_ms, *(_latency(line).p95_ms for line in lines)]
    middle_ms = math.sqrt(min(times_ms) * max(times_ms))
    times_ms += [middle_ms * MIN_LATENCY_SPAN**power for power in (-0.5, 0.5)]
    x_axis = Axis.around("Median milliseconds for one window (log scale)", times_ms, log=True)
    figures = _validation(featured)
    values = [*figures.interval, *(_validation(line).value for line in lines)]
    if figures.accuracy is None:
        return x_axis, Axis.around(f"Validation {figures.metric}", values, margin=0.15)
    y_axis = Axis.around("Validation accuracy", [100 * value for value in values], margin=0.15)
    ceiling = 100 + 0.08 * (
        100 - y_axis.low
    )  # room for a mark at 100%, but not for a tick above it
    return x_axis, Axis(y_axis.title, max(y_axis.low, 0), min(y_axis.high, ceiling), form="{:g}%")


def _latency(line: Line) -> Timing:
    assert line.row.latency
    return line.row.latency


def _validation(line: Line) -> Figures:
    assert line.row.validation
    return line.row.validation
