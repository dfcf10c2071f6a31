"""Measures every variant on every back end of this machine."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.errors import RfcrateError
from rfcrate.io.console import note
from rfcrate_calibration.measure.accuracy import figures
from rfcrate_calibration.measure.catalogue import Catalogue
from rfcrate_calibration.measure.failures import reason
from rfcrate_calibration.measure.held_out import HeldOut
from rfcrate_calibration.measure.inputs import ModelInput
from rfcrate_calibration.measure.probe import Probed, probe
from rfcrate_calibration.measure.timing import time_engines
from rfcrate_calibration.measure.windows import WindowFiles
from rfcrate_calibration.report.schema import Figures, Row, Timing, Variant
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime.backends import GPU_BACKENDS
from rfcrate_runtime.backends.tensorrt.plans import find_plan
from rfcrate_runtime.bundle.format import Bundle

MAX_PROBES_AT_ONCE = 4


@dataclass(eq=False)
class _Trial:
    """A row in the making."""

    source: ModelInput
    variant: Variant
    backend: str | None
    failure: str | None = None
    probing: Future[Probed] | None = None
    peak_memory_mb: float | None = None
    outputs: Floats | None = None  # a row for each recording, validation first
    latency: Timing | None = None


@dataclass
class Sweep:
    catalogue: Catalogue
    backends: Sequence[str]
    threads: int
    held_out: HeldOut | None
    known: Mapping[str, Sequence[Row]]  # without data: earlier rows by variant, for their accuracy

    def run(self, sources: Sequence[ModelInput], scratch: Path) -> list[Row]:
        trials = self._score(sources, WindowFiles(self.held_out, scratch))
        working = {
            (self._path(each), str(each.backend)): each for each in trials if not each.failure
        }
        note(f"Timing {len(working)} variants side by side")
        for engine, result in time_engines(list(working), self.threads).items():
            if isinstance(result, str):
                working[engine].failure = result
            else:
                working[engine].latency = result
        return [self._row(trial, trials) for trial in trials]

    def _score(self, sources: Sequence[ModelInput], windows: WindowFiles) -> list[_Trial]:
        """Probes run while the next bundle is being exported. None of that is timed."""
        trials = []
        pool = ThreadPoolExecutor(min(max(_usable_cores() // self.threads, 1), MAX_PROBES_AT_ONCE))
        try:
            for trial in self._trials(sources):
                trials.append(trial)
                if not trial.failure:
                    task = self._path(trial), str(trial.backend), self.threads
                    trial.probing = pool.submit(probe, *task, windows.file(trial.source))
            note(f"Running each bundle on {' and '.join(self.backends)}")
            for trial in trials:
                if trial.probing:
                    _record(trial, trial.probing.result(), windows)
        finally:
            pool.shutdown(cancel_futures=True)
        return trials

    def _trials(self, sources: Sequence[ModelInput]) -> Iterator[_Trial]:
        seen = set()
        for source in sources:
            for variant, failure, plan_failure in self._variants(source):
                if variant.id in seen:
                    continue
                seen.add(variant.id)
                if failure:
                    yield _Trial(source, variant, None, failure)
                    continue
                for name in self.backends:
                    yield _Trial(
                        source, variant, name, plan_failure if name in GPU_BACKENDS else None
                    )

    def _variants(self, source: ModelInput) -> Iterator[tuple[Variant, str | None, str | None]]:
        """Each with why it has no bundle, and why it has no plan for the GPU."""
        catalogue = self.catalogue
        if source.run is None:
            bundle, plan_failure = self._with_plan(Bundle.read(source.path), source)
            model = catalogue.add_model_of(bundle, source.path)
            yield catalogue.add_bundle(bundle, model.id), None, plan_failure
            return
        from rfcrate_calibration.measure.run_variants import RunExports

        assert self.held_out
        validation = self.held_out.examples(source).validation
        exports = RunExports(source.run, self.held_out.training(source), validation)
        for precision, result in exports:
            model = catalogue.add_model(exports.model)
            if isinstance(result, str):
                variant = Variant(id=f"{model.id}-{precision}", model=model.id, precision=precision)
                yield catalogue.add_variant(variant, has_bundle=False), result, None
            else:
                bundle, plan_failure = self._with_plan(result, source)
                yield catalogue.add_bundle(bundle, model.id), None, plan_failure

    def _with_plan(self, bundle: Bundle, source: ModelInput) -> tuple[Bundle, str | None]:
        if set(GPU_BACKENDS).isdisjoint(self.backends) or _has_plan(bundle):
            return bundle, None
        try:
            return add_plan(bundle, None, source.path, required=True)[0], None
        except RfcrateError as error:
            return bundle, reason(error)

    def _path(self, trial: _Trial) -> Path:
        return self.catalogue.path(trial.variant)

    def _row(self, trial: _Trial, trials: Sequence[_Trial]) -> Row:
        if trial.failure:
            return Row(variant=trial.variant.id, backend=trial.backend, failure=trial.failure)
        validation, test = self._figures(trial, trials)
        return Row(
            variant=trial.variant.id,
            backend=trial.backend,
            latency=trial.latency,
            peak_memory_mb=trial.peak_memory_mb,
            validation=validation,
            test=test,
        )

    def _figures(
        self, trial: _Trial, trials: Sequence[_Trial]
    ) -> tuple[Figures | None, Figures | None]:
        if self.held_out is None or trial.outputs is None:
            row = max(self.known[trial.variant.id], key=lambda row: row.backend == trial.backend)
            return row.validation, row.test
        outputs, examples = trial.outputs, self.held_out.examples(trial.source)
        fp32 = _fp32_outputs(trial.variant.model, trials)
        cut = len(examples.validation)
        parts = (slice(cut), examples.validation), (slice(cut, None), examples.test)
        validation, test = (
            figures(trial.source.task, outputs[rows], own, None if fp32 is None else fp32[rows])
            if own
            else None
            for rows, own in parts
        )
        return validation, test


def _record(trial: _Trial, probed: Probed, windows: WindowFiles) -> None:
    trial.failure, trial.peak_memory_mb = probed.failure, probed.peak_memory_mb
    if probed.scores is None:
        return
    outputs = windows.by_recording(trial.source, probed.scores)
    if broken := int(np.count_nonzero(~np.isfinite(outputs).all(1))):
        trial.failure = f"gives NaN or infinity for {broken} of {len(outputs)} recordings"
    else:
        trial.outputs = outputs


def _fp32_outputs(model: str, trials: Sequence[_Trial]) -> Floats | None:
    """From the first back end that ran it: ONNX Runtime, as a rule."""
    same = (
        each for each in trials if (each.variant.model, each.variant.precision) == (model, "fp32")
    )
    return next((each.outputs for each in same if each.outputs is not None), None)


def _has_plan(bundle: Bundle) -> bool:
    try:
        find_plan(bundle)
    except RfcrateError:
        return False
    return True


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
