"""rfcrate doctor"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from rfcrate.commands.options import AsJson
from rfcrate.errors import RfcrateError
from rfcrate.io.console import say, say_json, say_table


def doctor(
    bundle: Annotated[
        Path | None,
        typer.Argument(metavar="BUNDLE", help="A bundle to self-test and time on every back end."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say what this machine can run, and how to fix what it cannot.

    Example: rfcrate doctor wave.rfc
    """
    from rfcrate_runtime.diagnostics.doctor import diagnose

    report = diagnose(bundle)
    if as_json:
        say_json(report)
    else:
        _say_report(report)
    if bundle and not any(each["usable"] for each in report["bundle"]["backends"]):
        raise RfcrateError(
            bundle, "no back end here can run it", "The report gives each one's fix."
        )


def _say_report(report: dict[str, Any]) -> None:
    facts = {"rfcrate": report["rfcrate"], **report["machine"]}
    say_table((name.replace("_", " "), fact) for name, fact in facts.items() if fact)
    say()
    _say_findings(report["components"])
    if trials := report["bundle"]:
        say()
        say(
            f"Self-test of this {trials['precision'].upper()} bundle: {trials['test_vectors']} "
            f"vectors, error limit {trials['tolerance']:.3g}; timed at batch 1 on one thread"
        )
        _say_findings(trials["backends"])
    say()
    say(report["verdict"])


def _say_findings(findings: list[dict[str, Any]]) -> None:
    """A row for each. A fix that several share is printed once, under the first of them."""
    rows: list[tuple[str, str, str]] = []
    fixes: set[str] = set()
    for finding in findings:
        rows.append((finding["name"], "ok" if finding["usable"] else "no", _detail(finding)))
        if not finding["usable"] and finding["fix"] not in fixes:
            fixes.add(finding["fix"])
            rows.append(("", "", f"fix: {finding['fix']}"))
    say_table(rows)


def _detail(finding: dict[str, Any]) -> str:
    if "latency" not in finding:
        return finding["found"] if finding["usable"] else finding["cause"]
    speed = "p50 {p50_ms:.2f} ms, p99 {p99_ms:.2f} ms".format(**finding["latency"])
    return f"error {finding['max_error']:.2g}, {speed}, loads in {finding['load_ms']:.0f} ms"
