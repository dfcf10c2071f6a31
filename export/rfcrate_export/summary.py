"""The result of an export, for a person or as JSON."""

from __future__ import annotations

from collections.abc import Iterator

from rfcrate.io.console import note, say, say_json, say_table, warn
from rfcrate_export.api import Outcome
from rfcrate_export.checks.parity import Parity

LOW_AGREEMENT = 0.98


def print_outcome(outcome: Outcome, as_json: bool) -> None:
    report, size = outcome.report, outcome.out.stat().st_size
    precision = outcome.bundle.manifest.precision
    if as_json:
        note(outcome.plan_message)
        files = {"source": str(outcome.source), "bundle": str(outcome.out), "bundle_bytes": size}
        check = report.model_dump(mode="json", exclude_none=True) if report else {}
        say_json({**files, "precision": precision, **check, "plans": sorted(outcome.bundle.plans)})
    else:
        header = [("bundle", outcome.out), ("precision", precision), ("size", _megabytes(size))]
        say_table([*header, *(_rows(report) if report else ())])
        say(outcome.plan_message)
    if report and report.agreement is not None and report.agreement < LOW_AGREEMENT:
        changed = f"{1 - report.agreement:.1%} of the answers on {report.inputs}"
        warn(f"{precision} changes {changed}. {report.remedy} to keep more of them.")


def _rows(report: Parity) -> Iterator[tuple[str, str]]:
    if choice := report.int8:
        integer = choice.layers - len(choice.float_layers)
        yield "INT8 layers", f"{integer} of {choice.layers}, with {choice.ranges} ranges"
        if choice.float_layers:
            yield "float layers", ", ".join(choice.float_layers)
    yield "checked on", f"{report.inputs}, against PyTorch"
    yield "largest error", f"{report.max_error:.2g}"
    yield "deviation", f"{report.deviation:.2%} of the spread of the scores"
    if report.agreement is not None:
        yield "agreement", f"{report.agreement:.1%}"
    if report.error is not None:
        yield "task error", f"{report.error:.4g} (PyTorch {report.reference_error:.4g})"
    if report.accuracy is not None:
        yield "accuracy", f"{report.accuracy:.1%} (PyTorch {report.reference_accuracy:.1%})"


def _megabytes(size: int) -> str:
    return f"{size / 1e6:.2f} MB"
