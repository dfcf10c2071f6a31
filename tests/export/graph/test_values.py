import numpy as np
import onnx

from rfcrate_export.graph.onnx_writer import to_onnx
from rfcrate_export.graph.values import BATCH, graph_input, in_order, rewrite, scope
from tests.support.export_models import network, onnx_graph, operators


def test_shapes_follow_the_operators():
    x = graph_input("tokens", 3, 4)
    assert x.take([[0], [2]], axis=1).shape == (BATCH, 2, 1, 4)
    assert x.reduce("ReduceSum", -1).shape == (BATCH, 3, 1)
    assert (x.reduce("ReduceSum", -1) * np.ones(7)).shape == (BATCH, 3, 7)
    assert (x.transpose(0, 2, 1) @ np.ones((3, 5))).shape == (BATCH, 4, 5)
    assert x.pad_front(axis=1).shape == (BATCH, 4, 4)


def test_a_chain_of_reshapes_is_at_most_one():
    x = graph_input("tokens", 3, 4)
    assert x.reshape(12).reshape(3, 4) is x
    assert x.reshape(12).reshape(2, 6).inputs[0] is x


def test_a_deep_graph_is_ordered_without_recursion():
    values = [graph_input("tokens", 1)]
    for _ in range(5000):
        values.append(values[-1] + values[-1])
    assert in_order({"scores": values[-1]}) == values


def test_a_rewrite_keeps_sharing_and_layers_and_drops_what_is_unread():
    with scope("middle"):
        shared = graph_input("tokens", 2).apply("Abs").apply("Relu")

    def rule(value):
        return value.inputs[0].inputs[0].apply("Exp") if value.op == "Relu" else value

    graph = rewrite({"scores": shared + shared}, rule)
    assert operators(graph) == {"Input": 1, "Exp": 1, "Add": 1}
    assert graph["scores"].inputs[0].layer == "middle"


def test_equal_constants_are_stored_once_and_equal_bytes_are_not_enough():
    x = graph_input("tokens", 2, 2)
    model = to_onnx({"scores": (x + np.ones(2)) * np.ones(2) + np.ones((2, 1))})
    assert [list(each.dims) for each in model.graph.initializer] == [[2], [2, 1]]


def test_the_model_declares_its_versions_and_a_variable_batch():
    model = onnx_graph(network())
    onnx.checker.check_model(model, full_check=True)
    assert (model.ir_version, [each.version for each in model.opset_import]) == (9, [19])
    shapes = {
        port.name: [axis.dim_param or axis.dim_value for axis in port.type.tensor_type.shape.dim]
        for port in (*model.graph.input, *model.graph.output)
    }
    assert shapes == {"tokens": ["batch", 5, 28], "scores": ["batch", 4], "features": ["batch", 24]}


def test_every_node_has_a_name_of_its_own_that_says_its_layer():
    names = [node.name for node in onnx_graph(network()).graph.node]
    assert len(set(names)) == len(names)
    assert all(name.startswith(("embedding.", "blocks.", "head/")) for name in names)
    assert "blocks.1.attention.project/MatMul" in names
