"""What the calibrate command does: measure, merge, choose, write."""

from __future__ import annotations

import json
import secrets
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from tempfile import TemporaryDirectory

from rfcrate.capture import CaptureOptions
from rfcrate.errors import InputError
from rfcrate.io.console import printable, warn
from rfcrate.io.files import atomic_folder, refuse_overwrite, write_atomic
from rfcrate_calibration.measure.catalogue import Catalogue, unique
from rfcrate_calibration.measure.content_ids import variant_id
from rfcrate_calibration.measure.held_out import HeldOut
from rfcrate_calibration.measure.inputs import ModelInput, open_sources
from rfcrate_calibration.measure.machine import Machine, examine_machine
from rfcrate_calibration.measure.sweep import Sweep
from rfcrate_calibration.report.choice import Candidate, candidates_of, choose
from rfcrate_calibration.report.html import render_report
from rfcrate_calibration.report.reasons import reasons
from rfcrate_calibration.report.roofline import estimate_latencies
from rfcrate_calibration.report.schema import (
    JSON_NAME,
    PAGE_NAME,
    RECOMMENDED_NAME,
    Data,
    Limits,
    Measurement,
    Recommendation,
    Report,
    Row,
    TaskKind,
    read_report,
)
from rfcrate_runtime.bundle.format import Bundle


@dataclass(frozen=True)
class Job:
    models: Sequence[Path]
    data: Sequence[Path]
    merge: Sequence[Path]
    out: Path
    limits: Limits
    backends: Sequence[str]
    threads: int
    options: CaptureOptions
    strict: bool
    force: bool
    command: str

    def run(self) -> Report:
        self._require_sense()
        paths = [path / JSON_NAME if path.is_dir() else path for path in self.merge]
        earlier = {path: read_report(path) for path in paths}
        sources, known = open_sources(self.models), _rows_by_variant(earlier)
        machine = examine_machine(self.backends) if sources else None
        with atomic_folder(self.out, PAGE_NAME) as folder:
            held_out = HeldOut(self.data, sources, self.options, self.strict) if self.data else None
            if held_out is None:
                _require_known(sources, known)
            task = sources[0].task.kind if sources else earlier[paths[0]].task
            data = held_out.data if held_out else earlier[paths[0]].data
            _require_comparable(earlier, task, data)
            catalogue = Catalogue(folder)
            for path, report in earlier.items():
                catalogue.add_report(report, path.parent)
            measurements = [each for report in earlier.values() for each in report.measurements]
            if machine:
                sweep = Sweep(catalogue, machine.backends, self.threads, held_out, known)
                with TemporaryDirectory(dir=folder) as scratch:
                    measurements.append(
                        self._measurement(machine, sweep.run(sources, Path(scratch)))
                    )
            report = self._conclude(task, data, catalogue, _each_once(measurements))
            write_atomic(folder / JSON_NAME, json.dumps(report.as_json(), indent=1) + "\n")
            write_atomic(folder / PAGE_NAME, render_report(report))
            refuse_overwrite(self.out, self.force)  # again: the name may have been taken meanwhile
        return report

    def _require_sense(self) -> None:
        if not self.models and (self.data or not self.merge):
            raise InputError("calibrate", "no run or bundle is named", "Name one or more.")
        if not self.data and not self.merge:
            fix = "Give the data set, or --merge the report that these bundles came from."
            raise InputError(
                "--data", "is missing, and accuracy cannot be measured without it", fix
            )
        refuse_overwrite(self.out, self.force)
        for path in (*self.data, *(path for path in self.models if path.is_dir())):
            if path.resolve().is_relative_to(self.out.resolve()):
                cause = f"holds {path}, which the new report would replace"
                raise InputError(self.out, cause, "Choose another --out.")

    def _measurement(self, machine: Machine, rows: Sequence[Row]) -> Measurement:
        return Measurement(
            id=secrets.token_hex(8),
            name=machine.name,
            date=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            command=printable(self.command),
            threads=self.threads,
            profile=machine.profile,
            machine=machine.facts,
            versions=machine.versions,
            unusable_backends=machine.unusable,
            accuracy_carried_over=not self.data,
            rows=tuple(rows),
        )

    def _conclude(
        self, task: TaskKind, data: Data, catalogue: Catalogue, measurements: Sequence[Measurement]
    ) -> Report:
        candidates = candidates_of(measurements[-1], catalogue.models, catalogue.variants)
        choice = choose(candidates, self.limits)
        measured = {measurement.profile for measurement in measurements}
        return Report(
            task=task,
            limits=self.limits,
            recommendation=_hand_over(choice.chosen, catalogue) if choice else None,
            reasons=tuple(reasons(choice, candidates, self.limits)),
            data=data,
            models=tuple(catalogue.models.values()),
            variants=tuple(catalogue.variants.values()),
            measurements=tuple(measurements),
            estimates=tuple(estimate_latencies(catalogue.variants.values(), measured)),
        )


def _rows_by_variant(reports: Mapping[Path, Report]) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for report in reports.values():
        for row in (row for each in report.measurements for row in each.rows if not row.failure):
            rows[row.variant].append(row)
    return dict(rows)


def _require_known(sources: Sequence[ModelInput], known: Mapping[str, Sequence[Row]]) -> None:
    for source in sources:
        if source.variant not in known:
            cause = "is a run" if source.run else "has no accuracy in the merged report"
            fix = "Add --data, or name the files in that report's bundles folder."
            raise InputError(source.path, f"{cause}, so it needs data", fix)


def _require_comparable(reports: Mapping[Path, Report], task: TaskKind, data: Data) -> None:
    for path, report in reports.items():
        if report.task != task:
            raise InputError(path, f"is a report on {report.task}, not {task}", "Leave it out.")
        if (report.data.validation, report.data.test) != (data.validation, data.test):
            cause = "was measured on other recordings than the rest, so it cannot be merged"
            fix = "Use the same data everywhere. On a device, leave out --data."
            raise InputError(path, cause, fix)


def _each_once(measurements: Sequence[Measurement]) -> list[Measurement]:
    """Where one comes twice, its later place counts."""
    latest_first = {each.id: each for each in reversed(measurements)}
    named: dict[str, Measurement] = {}
    for each in reversed(latest_first.values()):
        name = unique(each.name, named, "{} ({})")
        named[name] = each.model_copy(update={"name": name})
    return list(named.values())


def _hand_over(chosen: Candidate, catalogue: Catalogue) -> Recommendation:
    path = catalogue.path(chosen.variant)
    is_here = path.is_file() and variant_id(Bundle.read(path)) == chosen.variant.id
    if is_here:
        shutil.copyfile(path, catalogue.folder / RECOMMENDED_NAME)
    else:
        warn(f"{chosen.variant.bundle} is missing or changed, so there is no {RECOMMENDED_NAME}")
    return Recommendation(
        variant=chosen.variant.id,
        model=chosen.model.name,
        precision=chosen.variant.precision,
        backend=chosen.backend,
        bundle=RECOMMENDED_NAME if is_here else None,
    )
