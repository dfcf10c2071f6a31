"""Compares each precision of a classifier with PyTorch.

    python benchmarks/export_accuracy.py RUN... [--data PATH] [--methods]

--data compares the precisions on that data set's test split, and stresses FP16. --methods compares
the INT8 methods on the run's validation data. It needs the [train] and [openvino] extras.
"""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator
from onnx.reference.op_run import OpRun

from rfcrate.data import load_examples, read_data_set, select_split, truth
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.io.console import say, say_table
from rfcrate.run import Run
from rfcrate.training.predict import predict
from rfcrate_export.checks.parity import deviation
from rfcrate_export.checks.sampling import sample_windows
from rfcrate_export.exporter import Exporter
from rfcrate_export.options import Int8Options
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BACKENDS
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.bundle import Precision

CPU_BACKENDS = [name for name, spec in BACKENDS.items() if not spec.on_gpu]
STRESS_WINDOWS = 16
PLAIN = {"ranges": "max", "smoothing": 0, "compensate": False, "float_layers": 0}
METHODS = {
    "max ranges alone": PLAIN,
    **{
        f"{each} ranges alone": PLAIN | {"ranges": each}
        for each in ("percentile", "mse", "entropy")
    },
    "max ranges, smoothing": PLAIN | {"smoothing": Int8Options().smoothing},
    "max ranges, compensation": PLAIN | {"compensate": True},
    "the defaults": {},
    "the defaults, 3 float layers": {"float_layers": 3},
}


class MatMul(OpRun):
    """What numpy does with FP16, summing in FP32 and rounding the result, but through BLAS."""

    largest_fp16 = 0.0

    def _run(self, a, b):
        rows = a.reshape(-1, a.shape[-1]) if b.ndim == 2 else a
        product = (rows.astype(np.float32) @ b.astype(np.float32)).astype(a.dtype)
        if a.dtype == np.float16:
            sizes = (np.abs(each.astype(np.float32)).max() for each in (a, product))
            MatMul.largest_fp16 = max(MatMul.largest_fp16, *sizes)
        return (product.reshape(*a.shape[:-1], -1),)


def in_true_fp16(graph, windows):
    """ONNX Runtime would run FP16 operators in FP32 on a CPU, and hide an overflow."""
    evaluator = ReferenceEvaluator(onnx.load_from_string(graph), new_ops=[MatMul])
    batches = np.array_split(interleaved(windows), math.ceil(len(windows) / STRESS_WINDOWS))
    return np.concatenate([evaluator.run(["scores"], {"tokens": each})[0] for each in batches])


class Comparison:
    """Table rows that compare a model with PyTorch on these recordings."""

    COLUMNS = "size of FP32", "largest error", "deviation", "agreement", "accuracy"

    def __init__(self, run, examples):
        self.outputs = partial(
            recording_outputs, examples=examples, window_hops=run.front_end.window_hops
        )
        self.expected = self.outputs(partial(predict, run.load_model()))
        self.labels = truth(examples, run.task)

    def row(self, infer, share):
        """`share` is its size over FP32's. With no `infer`, the row is PyTorch's own."""
        scores = self.outputs(infer) if infer else self.expected
        answers = scores.argmax(1)
        return (
            f"{share:.1%}",
            f"{np.abs(scores - self.expected).max():.1e}",
            f"{deviation(scores, self.expected):.4f}",
            f"{np.mean(answers == self.expected.argmax(1)):.1%}",
            f"{np.mean(answers == self.labels):.1%}",
        )


def size(bundle):
    return sum(map(len, (bundle.graph, *bundle.cpu_graphs.values())))


def stress_table(graph, model, windows):
    rows = [("FP16 input", "finite", "largest FP16 value", "largest error")]
    for name, gain in {"real": 1, "silence": 0, "x 1000": 1e3, "/ 1000": 1e-3}.items():
        MatMul.largest_fp16 = 0.0
        scores = in_true_fp16(graph, windows * gain)
        finite = "yes" if np.isfinite(scores).all() else "NO"
        error = np.abs(scores - predict(model, windows * gain)).max()
        rows.append((name, finite, f"{MatMul.largest_fp16:.1f}", f"{error:.1e}"))
    return rows


def report_precisions(run, exporter, examples):
    test = Comparison(run, examples)
    bundles = {each: exporter.export(each).bundle for each in get_args(Precision)}
    sizes = {name: size(each) / size(bundles["fp32"]) for name, each in bundles.items()}
    rows = [("precision", *test.COLUMNS), ("PyTorch", *test.row(None, 1))]
    for precision in ("fp32", "int8"):
        for backend in (name for name in CPU_BACKENDS if BACKENDS[name].takes(precision)):
            with Model(bundles[precision], backend) as model:
                rows.append((f"{precision}, {backend}", *test.row(model.infer, sizes[precision])))
    fp16 = partial(in_true_fp16, bundles["fp16"].graph)
    rows.append(("fp16, reference evaluator", *test.row(fp16, sizes["fp16"])))
    say(f"\n{run.path}: {len(examples)} test recordings")
    say(f"FP32 graph: {len(bundles['fp32'].graph) / 1e6:.1f} MB")
    say(f"INT8: {bundles['int8'].manifest.provenance['check']['int8']}")
    say_table(rows)
    windows = sample_windows(examples, run.front_end.window_hops, STRESS_WINDOWS)
    say_table(stress_table(bundles["fp16"].graph, run.load_model(), windows))


def report_methods(run, exporter):
    examples = run.samples("validation")
    validation = Comparison(run, examples)
    fp32_bytes = size(exporter.export("fp32").bundle)
    rows = [("INT8 method", *validation.COLUMNS)]
    for name, options in METHODS.items():
        bundle = exporter.export("int8", Int8Options(**options)).bundle
        with Model(bundle, "onnxruntime") as model:
            rows.append((name, *validation.row(model.infer, size(bundle) / fp32_bytes)))
    say(f"\n{run.path}: {len(examples)} validation recordings")
    say_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--methods", action="store_true")
    arguments = parser.parse_args()
    if not (arguments.data or arguments.methods):
        parser.error("give --data, --methods or both")
    for run in map(Run.open, arguments.runs):
        exporter = Exporter(run)
        if arguments.data:
            entries = select_split(read_data_set([arguments.data]), "test")
            report_precisions(run, exporter, load_examples(entries, run.front_end))
        if arguments.methods:
            report_methods(run, exporter)


if __name__ == "__main__":
    main()
