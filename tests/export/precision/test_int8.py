from typing import get_args

import numpy as np
import pytest

from rfcrate.training.predict import predict
from rfcrate_export.checks.parity import deviation
from rfcrate_export.graph.complex_linear import Product
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_export.graph.values import graph_input, scope
from rfcrate_export.options import Int8Options, RangeMethod
from rfcrate_export.precision.int8 import Int8Search, weights
from rfcrate_export.precision.int8.ranges import Histogram, choose_range
from rfcrate_export.precision.int8.weights import (
    output_scales,
    round_compensating,
    round_nearest,
    smooth,
)
from rfcrate_export.targets.tensorrt.graph_rules import check_graph
from tests.support.export_models import (
    VARIANTS,
    fp32_graph,
    network,
    onnx_graph,
    operators,
    run,
    windows,
)

TRAIN, VALIDATION = windows(64, seed=1), windows(32, seed=2)
HEAVY_TAILED = np.random.default_rng(0).laplace(size=200_000)


def chosen_range(values, method):
    return choose_range(Histogram.of(values, np.abs(values).max()), method)


def test_max_and_percentile_ranges():
    sizes = np.abs(HEAVY_TAILED)
    assert chosen_range(HEAVY_TAILED, "max") == sizes.max()
    expected = np.percentile(sizes, 99.99)
    assert chosen_range(HEAVY_TAILED, "percentile") == pytest.approx(expected, rel=0.01)


def test_the_mse_range_has_the_least_error_when_really_rounded():
    def error(size):
        return np.mean((round_nearest(HEAVY_TAILED * 127 / size) * size / 127 - HEAVY_TAILED) ** 2)

    best = min(map(error, np.linspace(2, np.abs(HEAVY_TAILED).max(), 60)))
    assert error(chosen_range(HEAVY_TAILED, "mse")) < 1.01 * best


def test_the_entropy_range_clips_a_stray_value_but_not_a_flat_distribution():
    assert 6 < chosen_range(np.append(HEAVY_TAILED, 50), "entropy") < 15
    assert chosen_range(np.linspace(-1, 1, 100_000), "entropy") > 0.99


@pytest.mark.parametrize("method", get_args(RangeMethod))
def test_silence_still_gets_a_positive_range(method):
    assert chosen_range(np.zeros(100), method) > 0


def test_smoothing_evens_out_the_inputs_and_keeps_the_product():
    random = np.random.default_rng(0)
    product = Product.of(random.normal(size=(3, 4)) * (1 + 2j))
    planes = random.normal(size=(50, 2, 4)) * [1, 100, 1, 1]
    smoothed = smooth(product, np.abs(planes).max(0), strength=1)
    assert np.ptp(np.abs(planes * smoothed.gain).max((0, 1))) < 1e-4
    before, after = (each.rows_of_constant(planes) @ each.matrix for each in (product, smoothed))
    np.testing.assert_allclose(after, before, atol=1e-3)


@pytest.mark.parametrize(("rows_together", "share"), [(2048, 0.4), (40, 0.7)])
def test_compensation_beats_nearest_rounding_on_unseen_inputs(monkeypatch, rows_together, share):
    monkeypatch.setattr(weights, "ROWS_COMPENSATED_TOGETHER", rows_together)
    random = np.random.default_rng(0)
    mixing = random.normal(size=(20, 80))
    seen, unseen = random.normal(size=(2, 500, 20)) @ mixing
    matrix = random.normal(scale=10, size=(80, 16)).astype(np.float32)
    ours = np.mean((unseen @ (round_compensating(matrix, seen) - matrix)) ** 2)
    assert ours < share * np.mean((unseen @ (round_nearest(matrix) - matrix)) ** 2)


@pytest.mark.parametrize("variant", [name for name in VARIANTS if name != "zrelu"])
def test_every_variant_stays_close_and_follows_tensorrts_rules(variant):
    model = network(**VARIANTS[variant])
    graph = onnx_graph(model, "int8", TRAIN)
    check_graph(graph, variant)
    assert 0.001 < deviation(GraphRunner(graph)(VALIDATION), predict(model, VALIDATION)) < 0.1


def test_zrelu_stays_close_in_most_windows():
    """zReLU is discontinuous, so rounding flips a value in a few windows, and they swamp an RMS."""
    model = network(activation="zrelu")
    graph = onnx_graph(model, "int8", TRAIN)
    check_graph(graph, "zrelu")
    expected = predict(model, VALIDATION)
    errors = GraphRunner(graph)(VALIDATION) - expected
    deviation_by_window = np.sqrt(np.square(errors).mean(1) / expected.var(0).mean())
    assert 0.001 < np.median(deviation_by_window) < 0.03
    assert np.mean(deviation_by_window < 0.1) >= 0.75


@pytest.mark.parametrize("gain", [1e-3, 1e3])
def test_a_level_that_calibration_never_saw_costs_no_precision(gain):
    model, tokens = network(), gain * VALIDATION
    model.embedding.project.bias.data *= 0
    model.embedding.project.weight.data *= 100  # or the norm's epsilon would drown a quiet input
    int8 = GraphRunner(onnx_graph(model, "int8", TRAIN))
    at_its_own_level = deviation(int8(VALIDATION), predict(model, VALIDATION))
    assert deviation(int8(tokens), predict(model, tokens)) < 1.1 * at_its_own_level < 0.1


def test_calibrating_on_silence_gives_a_valid_graph():
    graph = onnx_graph(network(), "int8", 0 * TRAIN)
    check_graph(graph, "silence")
    assert np.isfinite(GraphRunner(graph)(VALIDATION)).all()


@pytest.mark.parametrize("inputs", [1, 31, 32])
@pytest.mark.parametrize("compensate", [False, True])
def test_no_sum_of_weights_can_overflow(monkeypatch, compensate, inputs):
    monkeypatch.setattr(weights, "ROWS_COMPENSATED_TOGETHER", 25)
    random = np.random.default_rng(0)
    shape = 2 * inputs, 200
    matrix = random.choice([-1, 1], shape) * random.uniform(0.98, 1, shape)
    steps = (matrix / output_scales(matrix)).astype(np.float32)
    seen = random.normal(size=(300, 8)) @ random.normal(size=(8, 2 * inputs))
    rounded = round_compensating(steps, seen) if compensate else round_nearest(steps)
    a, minus_b = np.split(rounded.astype(int), 2)
    sums = [rounded[row : row + 2].astype(int) for row in range(0, 2 * inputs, 2)]
    for operand in (a, minus_b, a - minus_b):
        assert np.abs(operand).max() <= 127
        for first in (row for row in range(inputs) if row % 8 in (0, 2)):
            rows = first + np.array([0, 1, 4, 5])
            sums.append(operand[rows[rows < inputs]])
    largest = max((sign * terms).clip(0).sum(0).max() for terms in sums for sign in (1, -1))
    assert 124 <= largest <= 128


def layer_errors(tokens, calibration, **options):
    """INT8's error in each output of one layer, whose weights suit the level of each input."""
    random = np.random.default_rng(0)
    _, count, values = tokens.shape
    weight = random.normal(size=(16, values)) + 1j * random.normal(size=(16, values))
    weight /= np.abs(calibration).mean((0, 1))
    planes = graph_input("tokens", count, 2 * values).reshape(count, values, 2)
    with scope("layer"):
        graph = {"scores": Product.of(weight)(planes.transpose(0, 1, 3, 2))}
    search = Int8Search(graph, calibration, calibration)
    int8, _ = search.quantise(Int8Options(ranges="max", float_layers=0, **options))
    return run(int8, tokens) - run(graph, tokens)


def test_smoothing_keeps_one_loud_input_from_costing_the_others_their_precision():
    gains = np.float32([100] + [1] * 13)
    smoothed = layer_errors(gains * VALIDATION, gains * TRAIN)
    plain = layer_errors(gains * VALIDATION, gains * TRAIN, smoothing=0)
    assert smoothed.std() < plain.std() / 3


def test_the_bias_cancels_the_mean_error_of_rounding_the_weights():
    def mean_error(compensate):
        errors = layer_errors(VALIDATION + 10, TRAIN + 10, compensate=compensate)
        return np.abs(errors.mean((0, 1))).mean()

    assert mean_error(compensate=True) < mean_error(compensate=False) / 4


@pytest.fixture(scope="module")
def fragile():
    """A network in which one huge weight for each output sets one layer's scales."""
    model = network(blocks=4)
    model.blocks[2].feedforward_norm.real.weight.data[0] = 1e-4
    model.blocks[2].feedforward_norm.imag.weight.data[0] = 1e-4
    model.blocks[2].feedforward_norm.real.bias.data[0] = 0
    model.blocks[2].feedforward_norm.imag.bias.data[0] = 0
    model.blocks[2].feedforward.weight.data[:, 0] = 5000
    return Int8Search(fp32_graph(model), TRAIN, VALIDATION), predict(model, VALIDATION)


def test_sensitivity_finds_the_fragile_layer(fragile):
    sensitivity = fragile[0].sensitivity
    assert len(sensitivity) == 13
    assert max(sensitivity, key=sensitivity.get) == "blocks.2.feedforward"


def test_the_fragile_layer_stays_in_float_unless_that_is_forbidden(fragile):
    search, expected = fragile
    mixed, choice = search.quantise(Int8Options())
    whole, _ = search.quantise(Int8Options(float_layers=0))
    assert choice.float_layers == ("blocks.2.feedforward",)
    assert (operators(mixed)["QuantizeLinear"], operators(whole)["QuantizeLinear"]) == (12, 13)
    errors = [deviation(run(graph, VALIDATION), expected) for graph in (mixed, whole)]
    assert errors[0] < errors[1] / 2


def test_auto_takes_the_range_method_that_is_best_on_validation_data():
    model = network()
    search, expected = Int8Search(fp32_graph(model), TRAIN, VALIDATION), predict(model, VALIDATION)
    errors = {
        method: deviation(run(search.quantise(Int8Options(ranges=method))[0], VALIDATION), expected)
        for method in get_args(RangeMethod)
    }
    assert len(set(errors.values())) > 1
    assert search.quantise(Int8Options())[1].ranges == min(errors, key=errors.get)
