import numpy as np
import pytest

from rfcrate_export.graph.complex_linear import Product
from rfcrate_export.graph.folding import fold_constants
from rfcrate_export.graph.values import graph_input
from rfcrate_export.lowering.network import lower
from tests.support.export_models import VARIANTS, network, operators, run, windows

RANDOM = np.random.default_rng(0)
WEIGHT = RANDOM.normal(size=(3, 4)) + 1j * RANDOM.normal(size=(3, 4))
A, B = RANDOM.normal(size=(2, 2, 4))
PRODUCT = Product.of(WEIGHT)
TOKENS = windows(token_shape=(5, 4))


def planes():
    return graph_input("tokens", 5, 8).reshape(5, 4, 2).transpose(0, 1, 3, 2)


def test_a_product_is_the_complex_product():
    real, imaginary = np.moveaxis(run({"scores": PRODUCT(planes())}, TOKENS), 2, 0)
    np.testing.assert_allclose(real + 1j * imaginary, TOKENS @ WEIGHT.T, atol=1e-5)


@pytest.mark.parametrize(
    ("expression", "left"),
    [
        (lambda z: (z * A + B) * B + A, {"Mul": 1, "Add": 1}),
        (lambda z: (z * 1 + 0).apply("Relu"), {"Relu": 1}),
        (lambda z: PRODUCT(z * A + B), {"Product": 1, "Add": 1}),
        (lambda z: PRODUCT(z) * 0.3, {"Product": 1}),
        (lambda z: (z + A) + (z.apply("Relu") + B), {"Relu": 1, "Add": 2}),
        (lambda z: PRODUCT(z * np.arange(5)[:, None, None]), {"Product": 1, "Mul": 1}),
        (lambda z: PRODUCT(z + np.ones((5, 1, 1))), {"Product": 1, "Add": 1}),
    ],
)
def test_each_rule_keeps_the_result(expression, left):
    graph = {"scores": expression(planes())}
    folded = fold_constants(graph)
    assert operators(folded) == {"Input": 1, "Reshape": 1, "Transpose": 1, **left}
    np.testing.assert_allclose(run(folded, TOKENS), run(graph, TOKENS), atol=1e-5)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_gets_shorter_and_keeps_its_scores(variant):
    graph = lower(network(**VARIANTS[variant]))
    folded = fold_constants(graph)
    assert operators(folded).total() < operators(graph).total()
    np.testing.assert_allclose(run(folded, windows()), run(graph, windows()), atol=1e-5)
