"""The passes in order: from a run to a bundle that has been checked against PyTorch.

lower -> fold constants -> FP16 or INT8 -> write ONNX -> TensorRT's rules -> parity -> self-test
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import onnx
import torch

from rfcrate.array_types import Complexes, Floats, Infer
from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.errors import InputError, RfcrateError
from rfcrate.model import RFCrate
from rfcrate.run import WEIGHTS_NAME, Run
from rfcrate.training.predict import predict
from rfcrate.version import __version__
from rfcrate_export.checks.fp16_arithmetic import is_safe_in_fp16
from rfcrate_export.checks.parity import Int8Choice, Parity, compare
from rfcrate_export.checks.sampling import noise_windows, sample_windows
from rfcrate_export.checks.self_test import make_self_test
from rfcrate_export.graph.complex_linear import multiply_adds
from rfcrate_export.graph.folding import fold_constants
from rfcrate_export.graph.onnx_writer import Writer, to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import Graph
from rfcrate_export.lowering.network import lower
from rfcrate_export.options import DEFAULT_INT8, Int8Options
from rfcrate_export.precision.fp16 import blocks_in_fp16, to_fp16
from rfcrate_export.precision.int8 import Int8Search
from rfcrate_export.targets.openvino import as_convolutions
from rfcrate_export.targets.tensorrt.fusing import fuse
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from rfcrate_runtime.backends.onnxruntime import onnxruntime
from rfcrate_runtime.bundle import Precision
from rfcrate_runtime.bundle.format import Bundle, Manifest
from rfcrate_runtime.tuning.rejection import tune_rejection
from rfcrate_runtime.tuning.thresholds import tune_detector

CALIBRATION_WINDOWS = 256
FP32_CHECK_WINDOWS = 8
FP32_TOLERANCE = 1e-3  # as a share of the largest score; rounding gives a thousandth of this
# By back end, the pass that rewrites an INT8 graph into the form that it runs fastest.
INT8_TUNINGS = {"openvino": as_convolutions}


class Graphs:
    """One network's graph at each precision.

    INT8 is calibrated on the `train` windows, and its settings are chosen on the `validation` ones.
    """

    def __init__(
        self, model: RFCrate, train: Complexes, validation: Complexes, densities: bool = False
    ) -> None:
        self.fp32 = fold_constants(lower(model, densities))
        self._model, self._train, self._validation = model, train, validation

    @cached_property
    def int8_search(self) -> Int8Search:
        return Int8Search(self.fp32, self._train, self._validation)

    def at(
        self, precision: Precision, int8: Int8Options = DEFAULT_INT8
    ) -> tuple[Graph, Int8Choice | None]:
        if precision == "int8":
            return self.int8_search.quantise(int8)
        if precision == "fp16":
            return to_fp16(self.fp32), None
        return self.fp32, None

    def for_tensorrt(self, graph: Graph, precision: Precision) -> Graph:
        """`graph` in the form that launches the fewest kernels."""
        # zReLU jumps where a part changes sign, so each further rounding risks a large error.
        if precision == "fp16" and self._model.architecture.activation != "zrelu":
            whole_blocks = blocks_in_fp16(fuse(self.fp32))
            pytorch = partial(predict, self._model)
            if is_safe_in_fp16(to_onnx(whole_blocks), self._validation, pytorch):
                return whole_blocks
        return fuse(graph)


def bundle_graphs(
    graph: Graph, precision: Precision, for_tensorrt: Graph | None = None
) -> tuple[onnx.ModelProto, dict[str, bytes]]:
    """The ONNX model that every back end can take and, by back end, the models tuned for one.

    A tuned model refers to the first model's weights by name, so a bundle stores them once.
    """
    writer = Writer()
    model = writer.write(graph)
    tuned = {}
    if precision == "int8":
        for backend, tune in INT8_TUNINGS.items():
            tuned[backend] = writer.branch().write(tune(graph)).SerializeToString()
    if for_tensorrt:
        tuned["tensorrt"] = writer.branch().write(for_tensorrt).SerializeToString()
    return model, tuned


@dataclass(frozen=True)
class Exported:
    bundle: Bundle
    parity: Parity


class Exporter:
    """Exports one run any number of times, and does the work that they share once.

    Without `train` and `validation`, the samples stored in the run serve. An imported run has none,
    so it is checked on noise, and can neither be calibrated for INT8 nor reject unknown motion.
    """

    def __init__(
        self,
        run: Run,
        train: Sequence[Example] | None = None,
        validation: Sequence[Example] | None = None,
        densities: bool = False,
    ) -> None:
        self._run = run
        self._model = run.load_model()
        if run.has_samples:
            train = run.samples("train") if train is None else train
            validation = run.samples("validation") if validation is None else validation
        self._has_recordings = train is not None and validation is not None
        self._validation = validation or ()
        self._train_windows = self._windows(train, "training")
        self._validation_windows = self._windows(validation, "validation")
        self._expected = self._validation_scores(self._pytorch, "PyTorch")
        self._graphs = Graphs(self._model, self._train_windows, self._validation_windows, densities)
        fp32 = GraphRunner(to_onnx(self._graphs.fp32))
        self._require_equal_to_pytorch(fp32)
        # The thresholds are tuned in FP32, so that every precision of a run has the same ones.
        task, front_end = run.task, run.front_end
        settings = tune_detector(fp32, task, front_end, self._validation, train or ())
        self._rejecting = tune_rejection(
            fp32, task, front_end, settings, train or (), self._validation, run.recipe.for_strangers
        )

    def export(self, precision: Precision, int8: Int8Options = DEFAULT_INT8) -> Exported:
        if precision == "int8":
            self._require_recordings()
        graph, int8_choice = self._graphs.at(precision, int8)
        for_tensorrt = self._graphs.for_tensorrt(graph, precision)
        onnx_model, cpu_graphs = bundle_graphs(graph, precision, for_tensorrt)
        gpu_models = to_onnx(for_tensorrt), onnx_model  # the builder tries them in this order
        for model in gpu_models:
            check_graph(model, self._run.path)
        onnx_bytes = onnx_model.SerializeToString()
        runner = GraphRunner(onnx_model)

        scores = self._validation_scores(runner, precision)
        parity = Parity(
            precision=precision,
            graph_bytes=len(onnx_bytes),
            int8=int8_choice,
            **compare(scores, self._expected, self._run.task, self._validation),
        )
        fp16_models = gpu_models if precision == "fp16" else ()
        self_test = make_self_test(self._train_windows, self._pytorch, runner, fp16_models)
        manifest = Manifest(
            front_end=self._run.front_end,
            task=self._run.task,
            precision=precision,
            detector=self._rejecting.settings,
            open_set=self._rejecting.record,
            validation_cut=self._run.validation_cut,
            takes=self._run.recipe.takes,
            self_test_tolerance=self_test.tolerance,
            provenance=self._provenance(parity),
        )
        vectors = self_test.tokens, self_test.scores
        bundle = Bundle(manifest, onnx_bytes, vectors, cpu_graphs, open_set=self._rejecting.head)
        return Exported(bundle, parity)

    def sensitivity(self) -> dict[str, float]:
        """By layer, the deviation of the scores when that layer alone is in INT8."""
        self._require_recordings()
        return self._graphs.int8_search.sensitivity

    def _require_recordings(self) -> None:
        if not self._has_recordings:
            cause = "was imported, so it holds no recordings to calibrate INT8 on"
            raise InputError(self._run.path, cause, "Give --data, or use --engine fp16.")

    @cached_property
    def _weights_sha256(self) -> str:
        return hashlib.sha256((self._run.path / WEIGHTS_NAME).read_bytes()).hexdigest()

    def _pytorch(self, windows: Complexes) -> Floats:
        return predict(self._model, windows)

    def _require_equal_to_pytorch(self, fp32: Infer) -> None:
        windows = evenly_spaced(self._validation_windows, FP32_CHECK_WINDOWS)
        expected = self._pytorch(windows)
        error_by_window = np.abs(fp32(windows) - expected).max(1)
        # zReLU is discontinuous, so rounding alone can put one window far off. Hence the median.
        error = np.median(error_by_window)
        tolerance = FP32_TOLERANCE * max(np.abs(expected).max(), 1)
        if not error <= tolerance:  # NaN fails too
            cause = f"its ONNX graph differs from PyTorch by {error:.2g}, so it was not exported"
            fix = "This is a fault in rfcrate or onnxruntime: please report it."
            raise RfcrateError(self._run.path, cause, fix)

    def _provenance(self, parity: Parity) -> dict[str, Any]:
        return {
            "run": self._run.path.resolve().name,
            "recipe": self._run.recipe.name,
            "size": self._run.recipe.size,
            "weights_sha256": self._weights_sha256,
            "macs": multiply_adds(self._graphs.fp32),
            "architecture": self._run.architecture.model_dump(mode="json"),
            "versions": {
                "rfcrate": __version__,
                **{each.__name__: str(each.__version__) for each in (torch, onnx, onnxruntime)},
            },
            "training": self._run.findings.model_dump(mode="json"),
            "check": parity.model_dump(mode="json", exclude_none=True),
        }

    def _windows(self, examples: Sequence[Example] | None, split: str) -> Complexes:
        if examples is None:
            return noise_windows(self._run.front_end.token_shape)
        if not examples:
            fix = "Give --data with the data set that the run was trained on."
            raise InputError(self._run.path, f"there are no {split} recordings to export with", fix)
        return sample_windows(examples, self._run.front_end.window_hops, CALIBRATION_WINDOWS)

    def _validation_scores(self, infer: Infer, title: str) -> Floats:
        """One row for each validation recording or, if there are none, each window of noise."""
        if self._validation:
            scores = recording_outputs(infer, self._validation, self._run.front_end.window_hops)
        else:
            scores = infer(self._validation_windows)
        if not np.isfinite(scores).all():
            cause = f"gives NaN or infinity in {title} on its validation data"
            fix = "Train it again with a lower learning rate."
            raise InputError(self._run.path, cause, fix)
        return scores
