"""Times one window through PyTorch, the plain lowering with stock INT8, and our bundles.

    python benchmarks/inference_speed.py [--sizes nano mini tiny small] [--threads 1 2]

It needs the [train] and [openvino] extras, a compiler, and `pip install nncf` for OpenVINO's stock
INT8. The weights are random, since they change no timing; the tokens are those of `wifi-activity`.
One thread is timed in CPU time, which other programs disturb less, and more in wall time.
"""

import argparse
import logging
import os
import random
import sys
import tempfile
import time
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import torch
from native_steps import step_jobs
from plain_lowering import plain_graph

from rfcrate.capture import Layout
from rfcrate.io.console import say, say_table
from rfcrate.model import RFCrate
from rfcrate.recipe import load_recipe
from rfcrate.task import Task
from rfcrate.training.predict import predict
from rfcrate_export.checks.sampling import noise_windows
from rfcrate_export.checks.self_test import make_self_test
from rfcrate_export.exporter import Graphs, bundle_graphs
from rfcrate_export.graph.complex_linear import multiply_adds
from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import Value, graph_input
from rfcrate_export.options import Int8Options
from rfcrate_export.targets.openvino import as_convolutions
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BACKENDS
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.backends.onnxruntime import onnxruntime, session_options
from rfcrate_runtime.backends.openvino import import_openvino
from rfcrate_runtime.bundle.format import Bundle, Manifest

os.environ["NNCF_CI"] = "1"  # with the next line, keeps NNCF from sending usage events
sys.modules["openvino_telemetry"] = None
openvino = import_openvino()

LAYOUT = Layout(radio="intel5300", rx=(0, 1, 2), tx=(0,), subcarriers=tuple(range(30)))
TASK = Task(kind="classification", outputs=tuple("abcdefghij"))
CPU_BACKENDS = [name for name, spec in BACKENDS.items() if not spec.on_gpu]
QUICK_INT8 = Int8Options(ranges="max", compensate=False, float_layers=0)  # it runs as any other
UNTIMED_CALLS_PER_TURN, CALLS_PER_TURN = 2, 3
SETTLE_S = 0.01  # lets the last library's worker threads stop spinning
LARGE_PRODUCT = 384, 1024, 1024  # rows, inputs, outputs
EAGER, LARGE, OURS = "eager complex PyTorch", "large product", "rfcrate INT8"


def on_onnxruntime(graph, tokens, threads):
    session = onnxruntime.InferenceSession(graph, session_options(threads))
    return partial(session.run, ["scores"], {"tokens": tokens})


def on_openvino(model, tokens, threads):
    settings = {"INFERENCE_NUM_THREADS": threads, "ENABLE_CPU_PINNING": False}
    request = openvino.Core().compile_model(model, "CPU", settings).create_infer_request()
    request.get_input_tensor().data[:] = tokens
    return partial(request.infer, share_outputs=True)


def openvino_model(graph, tokens):
    model = openvino.Core().read_model(graph)
    model.reshape(list(tokens.shape))
    return model


def onnxruntime_stock_int8(plain):
    """Dynamic quantisation, which its manual advises for transformers."""
    from onnxruntime.quantization import quantize_dynamic

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "int8.onnx"
        quantize_dynamic(plain, path)
        return path.read_bytes()


def openvino_stock_int8(plain, windows):
    import nncf

    nncf.set_log_level(logging.ERROR)
    samples = [interleaved(each[None]) for each in windows]
    model = openvino_model(plain.SerializeToString(), samples[0])
    with redirect_stdout(sys.stderr):
        return nncf.quantize(
            model,
            nncf.Dataset(samples),
            model_type=nncf.ModelType.TRANSFORMER,
            subset_size=len(samples),
        )


def large_product():
    """One INT8 product, large enough to show a back end's best rate, and an input for it."""
    rows, inputs, outputs = LARGE_PRODUCT
    noise = np.random.default_rng(0)
    weights = noise.integers(-64, 65, (inputs, outputs), np.int8)
    scale, zero = np.array(0.03, np.float32), np.array(0, np.int8)
    x = graph_input("tokens", rows // 2, 2, inputs)
    x = x.apply("QuantizeLinear", scale, zero).apply("DequantizeLinear", scale, zero)
    y = x @ Value("DequantizeLinear", (weights, scale), weights.shape)
    return {"scores": y}, noise.standard_normal((1, *x.shape[1:]), np.float32)


class Comparison:
    """One size of network, prepared for every path that is timed."""

    def __init__(self, size):
        recipe = load_recipe("wifi-activity", size)
        self.front_end = recipe.front_end.model_copy(update={"layout": LAYOUT})
        torch.manual_seed(0)
        self.model = RFCrate(recipe.model, self.front_end.token_shape, len(TASK.outputs)).eval()
        self.windows = noise_windows(self.model.token_shape)
        self.graphs = Graphs(self.model, self.windows, self.windows)
        self.bundles = {each: self.bundle(each) for each in ("fp32", "int8")}
        self.stock_onnxruntime = onnxruntime_stock_int8(plain_graph(self.model))
        self.stock_openvino = openvino_stock_int8(plain_graph(self.model), self.windows[:4])

    def bundle(self, precision):
        graph, _ = self.graphs.at(precision, QUICK_INT8)
        onnx_model, tuned = bundle_graphs(graph, precision)
        test = make_self_test(self.windows, partial(predict, self.model), GraphRunner(onnx_model))
        manifest = Manifest(
            front_end=self.front_end,
            task=TASK,
            precision=precision,
            self_test_tolerance=test.tolerance,
        )
        return Bundle(manifest, onnx_model.SerializeToString(), (test.tokens, test.scores), tuned)

    def jobs(self, threads):
        """By (back end, path), a call that runs one window."""
        torch.set_num_threads(threads)
        window = self.windows[:1]
        tokens = interleaved(window)
        large, rows = large_product()
        stock = "plain lowering, stock INT8"
        convolution = openvino_model(to_onnx(as_convolutions(large)).SerializeToString(), rows)
        jobs = {
            ("", EAGER): torch.inference_mode()(partial(self.model, torch.tensor(window))),
            ("onnxruntime", stock): on_onnxruntime(self.stock_onnxruntime, tokens, threads),
            ("onnxruntime", LARGE): on_onnxruntime(
                to_onnx(large).SerializeToString(), rows, threads
            ),
            ("openvino", stock): on_openvino(self.stock_openvino, tokens, threads),
            ("openvino", LARGE): on_openvino(convolution, rows, threads),
        }
        for backend in CPU_BACKENDS:
            for precision, bundle in self.bundles.items():
                if BACKENDS[backend].takes(precision):
                    infer = Model(bundle, backend, threads).infer
                    jobs[backend, f"rfcrate {precision.upper()}"] = partial(infer, window)
        scores = np.empty((1, len(TASK.outputs)), np.float32)
        for step, job in step_jobs(self.bundles["int8"], tokens, scores).items():
            jobs["native", step] = job
        return jobs

    def table(self, threads, rounds):
        clock = time.process_time if threads == 1 else time.perf_counter
        ms = median_ms(self.jobs(threads), rounds, clock)
        large_products = multiply_adds(self.graphs.fp32) / np.prod(LARGE_PRODUCT)
        rows = [("back end", "path", "ms", "times eager's speed", f"time over {OURS}")]
        for (backend, path), time_ms in sorted(ms.items(), key=lambda row: (row[0][0], -row[1])):
            if path == LARGE:  # the network's multiply-adds, at the large product's rate
                path = f"limit, at {2e-6 * np.prod(LARGE_PRODUCT) / time_ms:.0f} GOP/s"
                time_ms *= large_products
            ours = f"{time_ms / ms[backend, OURS]:.2f}" if backend else ""
            rows.append((backend, path, f"{time_ms:.3f}", f"{ms['', EAGER] / time_ms:.2f}", ours))
        return rows


def median_ms(jobs, rounds, clock):
    """The jobs take turns in a shuffled order: in a fixed one, whichever followed PyTorch would
    always find the caches at their coldest."""
    times, shuffler = {name: [] for name in jobs}, random.Random(0)
    for _ in range(rounds):
        for name, job in shuffler.sample(list(jobs.items()), len(jobs)):
            time.sleep(SETTLE_S)
            for _ in range(UNTIMED_CALLS_PER_TURN):
                job()
            for _ in range(CALLS_PER_TURN):
                start = clock()
                job()
                times[name].append(clock() - start)
    return {name: 1e3 * np.median(each) for name, each in times.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sizes", nargs="+", default=["nano", "mini", "tiny", "small"])
    parser.add_argument("--threads", nargs="+", type=int, default=[1])
    parser.add_argument("--rounds", type=int, default=30)
    arguments = parser.parse_args()
    for size in arguments.sizes:
        comparison = Comparison(size)
        for threads in arguments.threads:
            say(f"\n{size}: tokens {comparison.model.token_shape}, {threads} thread(s), batch 1")
            say_table(comparison.table(threads, arguments.rounds))


if __name__ == "__main__":
    main()
