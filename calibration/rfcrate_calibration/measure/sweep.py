"""Measures every variant on every back end of this machine."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.data import Example
from rfcrate.errors import RfcrateError
from rfcrate.io.console import note
from rfcrate_calibration.measure.accuracy import figures
from rfcrate_calibration.measure.catalogue import Catalogue
from rfcrate_calibration.measure.failures import reason
from rfcrate_calibration.measure.held_out import HeldOut, WindowFiles
from rfcrate_calibration.measure.inputs import ModelInput
from rfcrate_calibration.measure.probe import Probed, probe
from rfcrate_calibration.measure.timing import time_bundles
from rfcrate_calibration.report.schema import Figures, Row, Timing, Variant
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.backends import BACKENDS, GPU_BACKENDS
from rfcrate_runtime.backends.tensorrt.plans import has_plan
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.tuning.rest_check import RestCheck, check_rest

MAX_PROBES_AT_ONCE = 4


@dataclass(eq=False)
class _Trial:
    """One variant on one back end, while it is being measured. It ends as a Row."""

    model_input: ModelInput
    variant: Variant
    backend: str | None
    failure: str | None = None
    probing: Future[Probed] | None = None
    peak_memory_mb: float | None = None
    outputs: Floats | None = None  # a row for each recording, validation first
    latency: Timing | None = None
    rest: RestCheck | None = None


@dataclass
class Sweep:
    """First scores each bundle in a process of its own, and then times those that worked."""

    catalogue: Catalogue
    backends: Sequence[str]
    threads: int
    held_out: HeldOut | None
    earlier_rows: Mapping[str, Sequence[Row]]  # by variant; their accuracy serves without data

    def run(self, inputs: Sequence[ModelInput], scratch: Path) -> list[Row]:
        windows = WindowFiles(self.held_out, scratch) if self.held_out else None
        trials = self._score(inputs, windows)
        working = {
            (self._path(each), str(each.backend)): each for each in trials if not each.failure
        }
        note(f"Timing {len(working)} variants side by side")
        for pair, result in time_bundles(list(working), self.threads).items():
            if isinstance(result, str):
                working[pair].failure = result
            else:
                working[pair].latency = result
        self._play_rest([trial for trial in trials if not trial.failure])
        return [self._row(trial, trials) for trial in trials]

    def _play_rest(self, trials: Sequence[_Trial]) -> None:
        """Once for each variant, since its back ends agree to within the self-test's tolerance."""
        checks: dict[str, RestCheck | None] = {}
        for trial in trials:
            if trial.variant.id not in checks:
                checks[trial.variant.id] = self._rest_check(trial)
            trial.rest = checks[trial.variant.id]

    def _rest_check(self, trial: _Trial) -> RestCheck | None:
        if self.held_out is None:
            return self.earlier_rows[trial.variant.id][-1].rest
        if rests := self.held_out.rest(trial.model_input):
            with Model(self._path(trial), str(trial.backend), self.threads) as model:
                return check_rest(model, rests)
        return None

    def _score(self, inputs: Sequence[ModelInput], windows: WindowFiles | None) -> list[_Trial]:
        """Probes run while the next bundle is being exported. None of that is timed."""
        trials = []
        probes_that_fit = max(_usable_cores() // self.threads, 1)
        pool = ThreadPoolExecutor(min(probes_that_fit, MAX_PROBES_AT_ONCE))
        try:
            for trial in self._trials(inputs):
                trials.append(trial)
                if not trial.failure:
                    windows_file = windows.file(trial.model_input) if windows else None
                    trial.probing = pool.submit(
                        probe, self._path(trial), str(trial.backend), self.threads, windows_file
                    )
            note(f"Running each bundle on {' and '.join(self.backends)}")
            for trial in trials:
                if trial.probing:
                    _note_probe_result(trial, trial.probing.result(), windows)
        finally:
            pool.shutdown(cancel_futures=True)
        return trials

    def _trials(self, inputs: Sequence[ModelInput]) -> Iterator[_Trial]:
        seen = set()
        for model_input in inputs:
            for variant, failure, plan_failure in self._variants(model_input):
                if variant.id in seen:
                    continue
                seen.add(variant.id)
                self.catalogue.add_findings(variant.model, model_input.findings)
                if failure:
                    yield _Trial(model_input, variant, None, failure)
                    continue
                # If no back end takes this precision, each is tried, so that its row says why.
                able = [name for name in self.backends if BACKENDS[name].takes(variant.precision)]
                for name in able or self.backends:
                    backend_failure = plan_failure if name in GPU_BACKENDS else None
                    yield _Trial(model_input, variant, name, backend_failure)

    def _variants(
        self, model_input: ModelInput
    ) -> Iterator[tuple[Variant, str | None, str | None]]:
        """(variant, why its export failed, why its TensorRT plan failed), with None for success."""
        catalogue = self.catalogue
        if model_input.run is None:
            bundle, plan_failure = self._with_plan(Bundle.read(model_input.path), model_input)
            model = catalogue.add_model_of(bundle, model_input.path)
            yield catalogue.add_bundle(bundle, model), None, plan_failure
            return
        from rfcrate_calibration.measure.run_variants import RunExports  # needs torch

        assert self.held_out  # calibrate() refuses a run without data
        validation = self.held_out.examples(model_input).validation
        exports = RunExports(model_input.run, self.held_out.training(model_input), validation)
        for precision, result in exports:
            model = catalogue.add_model(exports.model)
            if isinstance(result, str):
                variant = Variant(id=f"{model.id}-{precision}", model=model.id, precision=precision)
                yield catalogue.add_variant(variant, has_bundle=False), result, None
            else:
                bundle, plan_failure = self._with_plan(result, model_input)
                yield catalogue.add_bundle(bundle, model), None, plan_failure

    def _with_plan(self, bundle: Bundle, model_input: ModelInput) -> tuple[Bundle, str | None]:
        """The bundle, with a plan if a GPU is to be measured; and why the build failed, if so."""
        if set(GPU_BACKENDS).isdisjoint(self.backends) or has_plan(bundle):
            return bundle, None
        try:
            planned, _ = add_plan(bundle, None, model_input.path, required=True)
        except RfcrateError as error:
            return bundle, reason(error)
        return planned, None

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
            rest=trial.rest,
        )

    def _figures(
        self, trial: _Trial, trials: Sequence[_Trial]
    ) -> tuple[Figures | None, Figures | None]:
        """On the validation recordings, and on the test recordings if there are any."""
        if self.held_out is None or trial.outputs is None:
            rows = self.earlier_rows[trial.variant.id]
            row = next((each for each in rows if each.backend == trial.backend), rows[0])
            return row.validation, row.test
        task, outputs = trial.model_input.task, trial.outputs
        fp32_outputs = _fp32_outputs(trial.variant.model, trials)

        def figures_of(examples: list[Example], part: slice) -> Figures | None:
            if not examples:
                return None
            reference = None if fp32_outputs is None else fp32_outputs[part]
            return figures(task, outputs[part], examples, reference)

        held_out = self.held_out.examples(trial.model_input)
        first_test = len(held_out.validation)
        return (
            figures_of(held_out.validation, slice(first_test)),
            figures_of(held_out.test, slice(first_test, None)),
        )


def _note_probe_result(trial: _Trial, probed: Probed, windows: WindowFiles | None) -> None:
    trial.failure, trial.peak_memory_mb = probed.failure, probed.peak_memory_mb
    if windows is None or probed.scores is None:
        return
    outputs = windows.mean_by_recording(trial.model_input, probed.scores)
    is_finite = np.isfinite(outputs).all(axis=1)
    if broken := np.count_nonzero(~is_finite):
        trial.failure = f"gives NaN or infinity for {broken} of {len(outputs)} recordings"
    else:
        trial.outputs = outputs


def _fp32_outputs(model_id: str, trials: Sequence[_Trial]) -> Floats | None:
    """That model's outputs in FP32, from the first back end that ran it: usually ONNX Runtime."""
    for trial in trials:
        is_its_fp32 = trial.variant.model == model_id and trial.variant.precision == "fp32"
        if is_its_fp32 and trial.outputs is not None:
            return trial.outputs
    return None


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
