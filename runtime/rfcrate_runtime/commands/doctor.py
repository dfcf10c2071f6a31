"""rfcrate doctor"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from rfcrate.commands.options import AsJson
from rfcrate.errors import InputError, RfcrateError
from rfcrate.io.console import note, say, say_json, say_table

SEE_FIXES = "The report gives each one's fix."


def doctor(
    bundles: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="BUNDLE",
            help="A bundle to self-test and time on every back end. With --report, several.",
            show_default=False,
        ),
    ] = None,
    report_path: Annotated[
        Path | None,
        typer.Option(
            "--report",
            metavar="FILE",
            help="Also build GPU plans, compare them with the CPU, and write a file to share.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say what this machine can run, and how to fix what it cannot.

    Example: rfcrate doctor wave.rfc
    """
    if report_path:
        _write_report(bundles or [], report_path, as_json)
        return
    from rfcrate_runtime.diagnostics.doctor import diagnose

    bundle = bundles[0] if bundles else None
    if bundles and len(bundles) > 1:
        raise InputError("doctor", "takes several bundles only with --report", "Add --report FILE.")
    report = diagnose(bundle)
    if as_json:
        say_json(report)
    else:
        trials = report["bundle"]
        _say_report(
            report, {f"this {trials['precision'].upper()} bundle": trials} if trials else {}
        )
    if bundle and not any(each["usable"] for each in report["bundle"]["backends"]):
        raise RfcrateError(bundle, "no back end here can run it", SEE_FIXES)


def _write_report(bundles: list[Path], path: Path, as_json: bool) -> None:
    if not bundles:
        fix = "Name one, or one of each precision: rfcrate doctor wave.rfc --report FILE"
        raise InputError("--report", "needs a bundle to try", fix)
    from rfcrate_runtime.diagnostics.device_report import write_device_report

    report = write_device_report(bundles, path)
    note(f"Wrote {path}, which holds no paths, user names or host names")
    if as_json:
        say_json(report)
    else:
        titles = [f"bundle {number}, {bundle}" for number, bundle in enumerate(bundles, 1)]
        _say_report(report, dict(zip(titles, report["bundles"], strict=True)))
    if not report["ready"]:
        raise RfcrateError(path, "a bundle does not run as it should here", SEE_FIXES)


def _say_report(report: dict[str, Any], trials_by_title: dict[str, Any]) -> None:
    facts = {"rfcrate": report["rfcrate"], **report["machine"]}
    say_table((name.replace("_", " "), fact) for name, fact in facts.items() if fact)
    say()
    _say_findings(report["components"])
    for title, trials in trials_by_title.items():
        say()
        say(
            f"Self-test of {title}: {trials['test_vectors']} vectors, "
            f"error limit {trials['tolerance']:.3g}; timed at batch 1 on one thread"
        )
        plan = [trials["plan"]] if trials.get("plan") else []
        _say_findings([*plan, *trials["backends"]])
    say()
    say(report["verdict"])


def _say_findings(findings: list[dict[str, Any]]) -> None:
    """A row for each. A fix that several share is printed once, under the first of them."""
    rows: list[tuple[str, str, str]] = []
    fixes: set[str] = set()
    for finding in findings:
        rows.append((finding["name"], "ok" if finding["usable"] else "no", _detail(finding)))
        if "fix" in finding and finding["fix"] not in fixes:
            fixes.add(finding["fix"])
            rows.append(("", "", f"fix: {finding['fix']}"))
    say_table(rows)


def _detail(finding: dict[str, Any]) -> str:
    if not finding["usable"]:
        return finding["cause"]
    if "latency" not in finding:
        return finding["found"]
    speed = "p50 {p50_ms:.2f} ms, p99 {p99_ms:.2f} ms".format(**finding["latency"])
    detail = f"error {finding['max_error']:.2g}, {speed}, loads in {finding['load_ms']:.0f} ms"
    if "against_cpu" in finding:
        return detail + ", within {max_difference:.2g} of {backend}".format(
            **finding["against_cpu"]
        )
    return detail
