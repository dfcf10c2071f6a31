"""What the export command does. For a bundle it imports neither torch nor onnx."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rfcrate.capture import CaptureOptions
from rfcrate.data import Example, load_examples, read_data_set
from rfcrate.errors import InputError
from rfcrate.io.console import note
from rfcrate.io.files import refuse_overwrite, warn_of_other_ending
from rfcrate.run import Run, newest_run
from rfcrate_devices import find_profile
from rfcrate_export.checks.parity import Parity, ParityLimits
from rfcrate_export.options import Int8Options
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime.bundle import Precision
from rfcrate_runtime.bundle.format import Bundle

MAX_TRAINING_RECORDINGS = 512  # calibration gains nothing from more


@dataclass(frozen=True)
class Outcome:
    source: Path
    out: Path
    bundle: Bundle
    plan_message: str
    report: Parity | None = None  # None for a bundle that only got a plan


@dataclass(frozen=True)
class Job:
    precision: Precision | None
    data: Sequence[Path]
    options: CaptureOptions
    strict: bool
    device: str | None
    out: Path | None
    force: bool
    gate: ParityLimits
    int8: Int8Options
    densities: bool

    def run(self, source: Path | None) -> Outcome:
        if self.device:
            find_profile(self.device)  # a misspelt name fails before the slow work
        if not self.data and (self.strict or self.options != CaptureOptions()):
            cause = "apply to the recordings of --data, which is not given"
            raise InputError("--strict, --mac and --rate", cause, "Add it, or leave them out.")
        if source is None:
            source = newest_run()
            note(f"Exporting the newest run, {source}.")
        if not source.exists():
            raise InputError(source, "there is no such run or bundle", "Check the path.")
        outcome = self._export_run(Run.open(source)) if source.is_dir() else self._add_plan(source)
        warn_of_other_ending(outcome.out, ".rfc", "a bundle that holds model.onnx")
        return outcome

    def _export_run(self, run: Run) -> Outcome:
        precision = self.precision or "fp32"
        out = self.out or _beside(run.path, f"-{precision}.rfc")
        self._require_writable(out)
        self._require_options_apply(run, precision)
        from rfcrate_export.exporter import Exporter

        exported = Exporter(run, *self._examples(run), self.densities).export(precision, self.int8)
        self.gate.enforce(exported.report, run.path)
        bundle, message = add_plan(exported.bundle, self.device, run.path)
        self._require_writable(out)  # again: the name may have been taken meanwhile
        bundle.write(out)
        return Outcome(run.path, out, bundle, message, exported.report)

    def _add_plan(self, source: Path) -> Outcome:
        original = Bundle.read(source)
        if self.precision not in (None, original.manifest.precision):
            cause = f"is {original.manifest.precision}, and a bundle's precision cannot be changed"
            raise InputError(source, cause, f"Export its run with --engine {self.precision}.")
        if self.data or self.densities or self.gate != ParityLimits() or self.int8.model_fields_set:
            flags = "--data, --densities, the gates and the INT8 options"
            cause = f"is a bundle, so {flags} have nothing to act on"
            raise InputError(source, cause, "Leave them out, or export its run.")
        if self.out:
            self._require_writable(self.out)
        bundle, message = add_plan(original, self.device, source, required=True)
        if self.out:
            self._require_writable(self.out)
        bundle.write(self.out or source.resolve())
        return Outcome(source, self.out or source, bundle, message)

    def _require_writable(self, out: Path) -> None:
        if out.is_dir():
            raise InputError(out, "is a folder", "Give --out a file name, such as model.rfc.")
        refuse_overwrite(out, self.force)

    def _require_options_apply(self, run: Run, precision: Precision) -> None:
        if precision != "int8" and self.int8.model_fields_set:
            cause = f"apply to INT8, not to {precision}"
            raise InputError("--ranges and --float-layers", cause, "Add --engine int8.")
        if self.gate.min_agreement is not None and run.task.kind == "regression":
            cause = "is a regression model, which has no top class for --min-agreement"
            raise InputError(run.path, cause, "Use --max-drop, in per cent of the error.")
        if self.gate.max_drop is not None and not (run.has_samples or self.data):
            cause = "was imported, so it holds no labelled recordings for --max-drop"
            raise InputError(run.path, cause, "Give --data, or leave out --max-drop.")

    def _examples(self, run: Run) -> tuple[list[Example] | None, list[Example] | None]:
        if not self.data:
            return None, None
        train, validation = run.split(read_data_set(self.data))
        stride = len(train) // MAX_TRAINING_RECORDINGS + 1
        load = partial(
            load_examples, front_end=run.front_end, options=self.options, strict=self.strict
        )
        return load(train[::stride]), load(validation)


def _beside(folder: Path, ending: str) -> Path:
    named = folder.resolve() if folder.name in ("", "..") else folder
    return named.with_name(named.name + ending)
