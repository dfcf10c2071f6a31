"""A file from `rfcrate doctor --report`, as a measurement. It has times, and borrows accuracy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rfcrate.errors import InputError
from rfcrate.io.console import printable
from rfcrate.io.files import parse_versioned_json, read_text
from rfcrate_calibration.report.schema import Measurement, Row, Timing
from rfcrate_runtime.bundle.ids import digest
from rfcrate_runtime.diagnostics.device_report import FORMAT_VERSION, MAX_BYTES

WRITE_AGAIN = "Write it again with rfcrate doctor BUNDLE --report FILE."


def read_device_report(path: Path, earlier_rows: Mapping[str, Sequence[Row]]) -> Measurement:
    """`earlier_rows` are those of the calibration reports that it joins, by variant."""
    text = read_text(path, MAX_BYTES)
    report = parse_versioned_json(text, path, "a device report", FORMAT_VERSION, WRITE_AGAIN)
    try:
        if unknown := [each for each in report["bundles"] if each["id"] not in earlier_rows]:
            cause = f"its {unknown[0]['precision']} bundle is in none of the merged reports"
            fix = "Also --merge a calibration report, and run doctor on the files in its bundles."
            raise InputError(path, cause, fix)
        return _measurement(report, digest(text), earlier_rows)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(path, "is damaged, or doctor did not finish it", WRITE_AGAIN) from None


def _measurement(
    report: dict[str, Any], content_id: str, earlier_rows: Mapping[str, Sequence[Row]]
) -> Measurement:
    found = {each["name"]: each["found"] for each in report["components"] if each["usable"]}
    profile, _, _title = found.pop("profile", "unknown").partition(" ")
    gpu, _, _details = found.pop("gpu", "").partition(",")
    machine = {**report["machine"], "gpu": gpu or None}
    rows = [
        _row(bundle["id"], trial, earlier_rows[bundle["id"]])
        for bundle in report["bundles"]
        for trial in bundle["backends"]
    ]
    working = {row.backend for row in rows if not row.failure}
    unusable = {str(x.backend): str(x.failure) for x in rows if x.backend not in working}
    processors = " and ".join(machine[key] for key in ("cpu", "gpu") if machine[key])
    return Measurement(
        id=content_id,
        name=printable(machine["jetson"] or processors or profile),
        date=report["date"],
        command="rfcrate doctor --report",
        threads=1,
        profile=profile,
        machine=machine,
        versions={"rfcrate": report["rfcrate"]} | {x: found[x] for x in found if x in working},
        unusable_backends=unusable,
        accuracy_carried_over=True,
        rows=tuple(row for row in rows if row.backend in working or not working),
    )


def _row(variant: str, trial: dict[str, Any], earlier: Sequence[Row]) -> Row:
    backend = printable(trial["name"])
    if not trial["usable"]:
        return Row(variant=variant, backend=backend, failure=printable(trial["cause"]))
    closest = next((row for row in earlier if row.backend == backend), earlier[0])
    measured = {"backend": backend, "latency": Timing(**trial["latency"]), "peak_memory_mb": None}
    return closest.model_copy(update=measured)
