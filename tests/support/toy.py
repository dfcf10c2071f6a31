"""A bundle whose graph is simple enough to recompute in numpy, around the real front end."""

import json

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from rfcrate.capture import open_parser
from rfcrate.signal import WifiFrontEnd
from rfcrate.simulate.live import LiveSimulation
from rfcrate.task import Task
from rfcrate_runtime.bundle.format import Bundle, Manifest

LABELS = ("push", "[bold]wave", "круг")


def recording(gestures=3, radio="intel5300", **options):
    """Six seconds per gesture, then three at rest."""
    simulation, parts = LiveSimulation(radio, **options), []
    for _ in range(gestures):
        simulation.perform("wave", after_s=3.0)
        parts.append(simulation.record(6.0))
    return b"".join([*parts, simulation.record(3.0)])


def weights(front_end):
    return np.random.default_rng(0).normal(size=(2 * front_end.token_shape[1], 3)).astype("f4")


def features(tokens):
    return np.abs(tokens.view(np.float32)).astype(np.float64).mean(axis=1)


def scores(front_end, tokens):
    return features(tokens) @ weights(front_end)


def graph_of(front_end, nodes, initializers):
    count, values = front_end.token_shape
    tokens = helper.make_tensor_value_info("tokens", TensorProto.FLOAT, ["b", count, 2 * values])
    outputs = [
        helper.make_tensor_value_info(name, TensorProto.FLOAT, ["b", width])
        for name, width in (("scores", 3), ("features", 2 * values))
    ]
    pooling = [
        helper.make_node("Abs", ["tokens"], ["sizes"]),
        helper.make_node("ReduceMean", ["sizes"], ["features"], axes=[1], keepdims=0),
    ]
    tensors = [numpy_helper.from_array(value, name) for name, value in initializers.items()]
    graph = helper.make_graph([*pooling, *nodes], "toy", [tokens], outputs, tensors)
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])


def bundle(kind="classification"):
    packets = open_parser("toy").read_all([recording(1)])
    front_end = WifiFrontEnd().fitted_to([packets])
    product = helper.make_node("MatMul", ["features", "weights"], ["scores"])
    graph = graph_of(front_end, [product], {"weights": weights(front_end)})
    tokens = random_tokens(front_end.token_shape, 3)
    task = Task(kind=kind, outputs=LABELS)
    manifest = Manifest(front_end=front_end, task=task, precision="fp32", self_test_tolerance=1e-3)
    self_test = tokens, scores(front_end, tokens).astype(np.float32)
    return Bundle(manifest, graph.SerializeToString(), self_test)


def random_tokens(shape, batch):
    values = np.random.default_rng(1).normal(size=(batch, shape[0], 2 * shape[1]))
    return values.astype(np.float32).view(np.complex64)


def replay(model, data, chunk_bytes=None, **options):
    stream, chunk_bytes = model.stream(**options), chunk_bytes or len(data)
    for start in range(0, len(data), chunk_bytes):
        stream.push_bytes(data[start : start + chunk_bytes])
    stream.finish()
    return list(stream.events()), stream.stats()


def printed_events(text):
    """The JSON lines of `rfcrate run`, without the fields that never repeat."""
    return [{**json.loads(line), "latency_ms": None, "time": None} for line in text.splitlines()]
