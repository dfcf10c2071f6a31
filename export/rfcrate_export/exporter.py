"""From a run to a bundle that has been checked against PyTorch."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import onnx
import torch

from rfcrate.array_types import Complexes, Floats, Infer
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.errors import InputError, RfcrateError
from rfcrate.metrics import score
from rfcrate.run import WEIGHTS_NAME, Run
from rfcrate.training.predict import predict
from rfcrate.version import __version__
from rfcrate_export.checks.parity import Int8Choice, Parity, deviation
from rfcrate_export.checks.sampling import noise_windows, sample_windows
from rfcrate_export.checks.self_test import make_self_test
from rfcrate_export.engines import bundle_graphs, in_precision, real_graph
from rfcrate_export.graph.complex_linear import multiply_adds
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import Graph
from rfcrate_export.options import Int8Options
from rfcrate_export.precision.int8 import Int8Search
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from rfcrate_runtime.backends.onnxruntime import onnxruntime
from rfcrate_runtime.bundle import Precision
from rfcrate_runtime.bundle.format import Bundle, Manifest
from rfcrate_runtime.tuning.thresholds import tune_detector

DEFAULT_INT8 = Int8Options()
CALIBRATION_WINDOWS = 256
PARITY_WINDOWS = 8
PARITY_LIMIT = 1e-3  # of the largest score; rounding gives about a thousandth of this


@dataclass(frozen=True)
class Exported:
    bundle: Bundle
    report: Parity


class Exporter:
    """Exports one run any number of times, and does the work that they share once.

    Without `train` and `validation`, the samples stored in the run serve. An imported run has none,
    so it is checked on noise, and cannot be calibrated for INT8.
    """

    def __init__(
        self,
        run: Run,
        train: Sequence[Example] | None = None,
        validation: Sequence[Example] | None = None,
        densities: bool = False,
    ) -> None:
        self._run, self._model = run, run.load_model()
        if run.has_samples:
            train = run.samples("train") if train is None else train
            validation = run.samples("validation") if validation is None else validation
        self._examples, self._has_training_data = validation or (), train is not None
        self._train = self._windows(train, "training")
        self._validation = self._windows(validation, "validation")
        self._expected = self._outputs(self._reference, "PyTorch")
        self._graph = real_graph(self._model, densities)
        fp32 = GraphRunner(to_onnx(self._graph))
        self._require_parity(fp32)
        # Tuned in FP32, so that every precision of a run has the same settings.
        self._detector = tune_detector(fp32, run.task, run.front_end, self._examples)

    def export(self, precision: Precision, int8: Int8Options = DEFAULT_INT8) -> Exported:
        graph, choice = self._build(precision, int8)
        model, cpu_graphs = bundle_graphs(graph, precision)
        check_graph(model, self._run.path)
        engine, content = GraphRunner(model), model.SerializeToString()
        figures = self._compare(self._outputs(engine, precision))
        report = Parity(precision=precision, graph_bytes=len(content), int8=choice, **figures)
        test = make_self_test(self._train, self._reference, engine)
        manifest = Manifest(
            front_end=self._run.front_end,
            task=self._run.task,
            precision=precision,
            detector=self._detector,
            validation_cut=self._run.validation_cut,
            self_test_tolerance=test.tolerance,
            provenance=self._provenance(report),
        )
        return Exported(Bundle(manifest, content, (test.tokens, test.scores), cpu_graphs), report)

    def sensitivity(self) -> dict[str, float]:
        """By layer, the deviation of the scores when that layer alone is in INT8."""
        return self._int8.sensitivity

    def _build(self, precision: Precision, options: Int8Options) -> tuple[Graph, Int8Choice | None]:
        if precision == "int8":
            return self._int8.quantise(options)
        return in_precision(self._graph, precision), None

    @cached_property
    def _int8(self) -> Int8Search:
        if not (self._has_training_data and self._examples):
            cause = "was imported, so it holds no recordings to calibrate INT8 on"
            raise InputError(self._run.path, cause, "Give --data, or use --engine fp16.")
        return Int8Search(self._graph, self._train, self._validation)

    @cached_property
    def _weights_sha256(self) -> str:
        return hashlib.sha256((self._run.path / WEIGHTS_NAME).read_bytes()).hexdigest()

    def _reference(self, windows: Complexes) -> Floats:
        return predict(self._model, windows)

    def _require_parity(self, fp32: Infer) -> None:
        windows = evenly_spaced(self._validation, PARITY_WINDOWS)
        expected = self._reference(windows)
        # The median, since zReLU jumps, and so can magnify one window's rounding.
        error = np.median(np.abs(fp32(windows) - expected).max(1))
        if not error <= PARITY_LIMIT * max(np.abs(expected).max(), 1):
            cause = f"its ONNX graph differs from PyTorch by {error:.2g}, so it was not exported"
            fix = "This is a fault in rfcrate or onnxruntime: please report it."
            raise RfcrateError(self._run.path, cause, fix)

    def _compare(self, ours: Floats) -> dict[str, Any]:
        task, theirs = self._run.task, self._expected
        figures = {
            "count": len(ours),
            "made_up": not self._examples,
            "max_error": float(np.abs(ours - theirs).max()),
            "deviation": deviation(ours, theirs),
        }
        if task.kind == "classification":
            figures["agreement"] = float(np.mean(ours.argmax(1) == theirs.argmax(1)))
        if self._examples:
            name = "accuracy" if task.kind == "classification" else "error"
            figures[name] = score(task, ours, self._examples)[name]
            figures[f"reference_{name}"] = score(task, theirs, self._examples)[name]
        return figures

    def _provenance(self, report: Parity) -> dict[str, Any]:
        return {
            "run": self._run.path.resolve().name,
            "recipe": self._run.recipe.name,
            "size": self._run.recipe.size,
            "weights_sha256": self._weights_sha256,
            "macs": multiply_adds(self._graph),
            "architecture": self._run.architecture.model_dump(mode="json"),
            "versions": {
                "rfcrate": __version__,
                **{each.__name__: str(each.__version__) for each in (torch, onnx, onnxruntime)},
            },
            "check": report.model_dump(mode="json", exclude_none=True),
        }

    def _windows(self, examples: Sequence[Example] | None, split: str) -> Complexes:
        if examples is None:
            return noise_windows(self._run.front_end.token_shape)
        if not examples:
            fix = "Give --data with the data set that the run was trained on."
            raise InputError(self._run.path, f"there are no {split} recordings to export with", fix)
        return sample_windows(examples, self._run.front_end.window_hops, CALIBRATION_WINDOWS)

    def _outputs(self, infer: Infer, engine: str) -> Floats:
        """One row for each validation recording, or each window of noise."""
        if self._examples:
            scores = recording_outputs(infer, self._examples, self._run.front_end.window_hops)
        else:
            scores = infer(self._validation)
        if not np.isfinite(scores).all():
            cause = f"gives NaN or infinity in {engine} on its validation data"
            fix = "Train it again with a lower learning rate."
            raise InputError(self._run.path, cause, fix)
        return scores
