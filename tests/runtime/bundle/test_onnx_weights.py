import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from rfcrate_runtime.bundle.onnx_weights import with_weights_of


def model_with(name, **weights):
    stored = [numpy_helper.from_array(value, key) for key, value in weights.items()]
    graph = helper.make_graph([helper.make_node(name, [], [])], name, [], [], stored)
    return helper.make_model(graph).SerializeToString()


@pytest.mark.parametrize("size", [0, 1, 128, 20_000])
def test_a_graph_gains_the_weights_that_it_lacks_and_keeps_its_own(size):
    lent = np.arange(size).astype(np.int8)
    owner = model_with("owner", lent=lent, both=np.zeros(2))
    graph = onnx.load_from_string(
        with_weights_of(owner, model_with("tuned", both=np.ones(2)))
    ).graph
    found = [(each.name, numpy_helper.to_array(each).tolist()) for each in graph.initializer]
    assert found == [("both", [1, 1]), ("lent", lent.tolist())]
    assert [node.op_type for node in graph.node] == ["tuned"]
