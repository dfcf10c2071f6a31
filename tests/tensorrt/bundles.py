"""Small bundles whose right answers are known without any engine."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from rfcrate.capture import Layout
from rfcrate.signal import WifiFrontEnd
from rfcrate.task import Task
from rfcrate_runtime.bundle.format import Bundle, Manifest

LAYOUT = Layout(radio="intel5300", rx=(0, 1, 2), tx=(0,), subcarriers=tuple(range(30)))
FRONT_END = WifiFrontEnd(layout=LAYOUT, window_s=1.2, hop_s=0.3, patch_s=0.3, max_doppler_hz=10)
TOKENS, VALUES = FRONT_END.token_shape
CLASSES = ("idle", "push", "wave")
WEIGHTS = np.random.default_rng(0).normal(size=(2 * TOKENS * VALUES, 3)).astype(np.float32) / 10


def windows(count, seed=1, shape=(TOKENS, VALUES)):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, count, *shape))
    return (real + 1j * imaginary).astype(np.complex64)


def right_scores(tokens):
    return np.maximum(tokens.view(np.float32).reshape(len(tokens), -1), 0) @ WEIGHTS


def model_of(nodes, constants, shapes, opset=19, ir_version=9):
    """`shapes` gives those of the float input and then of the float outputs, by name."""
    first, *outputs = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
        for name, shape in shapes.items()
    )
    tensors = [numpy_helper.from_array(np.asarray(v), name) for name, v in constants.items()]
    graph = helper.make_graph(nodes, "test", [first], outputs, tensors)
    opsets = [helper.make_opsetid("", opset)]
    return helper.make_model(graph, opset_imports=opsets, ir_version=ir_version)


def node(operator, inputs, output, **attributes):
    return helper.make_node(operator, inputs.split(), [output], f"the {output}", **attributes)


def linear_graph(weights=WEIGHTS, activation="Relu"):
    nodes = [
        node("Flatten", "tokens", "flat"),
        node(activation, "flat", "features"),
        node("MatMul", "features weights", "scores"),
    ]
    shapes = {
        "tokens": ["batch", TOKENS, 2 * VALUES],
        "scores": ["batch", weights.shape[1]],
        "features": ["batch", len(weights)],
    }
    return model_of(nodes, {"weights": weights}, shapes).SerializeToString()


def make_bundle(graph=None, self_test=None, precision="fp32", tolerance=1e-4, front_end=FRONT_END):
    task = Task(kind="classification", outputs=CLASSES)
    manifest = Manifest(
        front_end=front_end, task=task, precision=precision, self_test_tolerance=tolerance
    )
    self_test = self_test or (windows(3), right_scores(windows(3)))
    return Bundle(manifest, graph or linear_graph(), self_test, source="my wave.rfc")
