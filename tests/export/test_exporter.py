from dataclasses import replace
from typing import get_args

import numpy as np
import onnx
import pytest

from rfcrate.data import Example
from rfcrate.errors import GateError, InputError, RfcrateError
from rfcrate.run import Run
from rfcrate.task import Task
from rfcrate.training.predict import predict_recordings
from rfcrate_export.checks.parity import Parity, ParityLimits
from rfcrate_export.checks.sampling import sample_windows
from rfcrate_export.exporter import Exporter
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BACKENDS, BackendUnavailable, open_backend
from rfcrate_runtime.backends.base import self_test
from rfcrate_runtime.bundle import Precision
from tests.support.export_models import onnx_graph

PRECISIONS = get_args(Precision)


@pytest.fixture(scope="module")
def run(trained_run):
    return Run.open(trained_run)


@pytest.fixture(scope="module")
def exported(run):
    exporter = Exporter(run)
    return {precision: exporter.export(precision) for precision in PRECISIONS}


@pytest.mark.parametrize(("precision", "limit"), [("fp32", 1e-4), ("fp16", 0.01), ("int8", 0.2)])
def test_the_parity_is_what_the_deployed_bundle_does(run, exported, precision, limit):
    examples, hops = run.samples("validation"), run.front_end.window_hops
    expected = predict_recordings(run.load_model(), examples, hops)
    with Model(exported[precision].bundle, "onnxruntime") as model:
        scores = np.stack([model.infer(each.hops.windows(hops)).mean(0) for each in examples])
    parity = exported[precision].parity
    labels = [run.task.outputs.index(each.entry.label) for each in examples]
    assert parity.max_error == pytest.approx(np.abs(scores - expected).max(), rel=0.2, abs=1e-5)
    assert parity.max_error < limit
    assert parity.accuracy == np.mean(scores.argmax(1) == labels)
    assert parity.count == len(examples)


def test_lower_precisions_are_smaller(exported):
    fp32, fp16, int8 = (exported[each].parity.graph_bytes for each in PRECISIONS)
    assert fp32 > fp16 > int8


@pytest.mark.parametrize(
    ("precision", "backend"),
    [
        (precision, name)
        for precision in PRECISIONS
        for name, spec in BACKENDS.items()
        if spec.takes(precision) and not spec.on_gpu
    ],
)
def test_every_back_end_passes_the_self_test_with_room_to_spare(exported, precision, backend):
    bundle = exported[precision].bundle
    try:
        opened, _ = open_backend(bundle, backend)
    except BackendUnavailable as error:
        if error.cause not in ("is not installed", "is not built"):
            raise
        pytest.skip(str(error))
    assert self_test(opened, bundle) < bundle.manifest.self_test_tolerance / 2


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_self_test_catches_a_graph_with_one_wrong_layer(run, exported, precision):
    model = run.load_model()
    weight = model.blocks[-1].attention.combine.weight
    weight.data = weight.data.conj().resolve_conj()
    graph = onnx_graph(model).SerializeToString()
    wrong = replace(exported[precision].bundle, graph=graph, cpu_graphs={})
    with pytest.raises(BackendUnavailable, match="fails the self-test"):
        open_backend(wrong, "onnxruntime")


def test_no_constant_output_passes_the_first_two_vectors(exported):
    bundle = exported["int8"].bundle
    first, second = bundle.self_test[1][:2]
    assert np.abs(first - second).max() > 4 * bundle.manifest.self_test_tolerance


def test_the_self_test_holds_no_token_of_any_recording(run, exported):
    examples = run.samples("train") + run.samples("validation")
    recorded = {token.tobytes() for each in examples for token in each.hops.tokens}

    def holds_a_recorded_token(windows):
        return any(token.tobytes() in recorded for window in windows for token in window)

    assert holds_a_recorded_token(sample_windows(examples, run.front_end.window_hops, 4))
    assert not holds_a_recorded_token(exported["fp32"].bundle.self_test[0])


def test_a_regression_model_keeps_its_error_at_every_precision(run):
    """The classifier, scored against targets that are its own outputs plus one."""
    names, hops = run.task.outputs, run.front_end.window_hops
    record = run.record.model_copy(update={"task": Task(kind="regression", outputs=names)})
    examples = run.samples("validation")[::4]
    outputs = predict_recordings(run.load_model(), examples, hops)
    examples = [
        Example(replace(each.entry, targets=tuple(zip(names, row + 1, strict=True))), each.hops)
        for each, row in zip(examples, outputs, strict=True)
    ]
    exporter = Exporter(replace(run, record=record), validation=examples)
    for precision in PRECISIONS:
        parity = exporter.export(precision).parity
        assert (parity.accuracy, parity.agreement) == (None, None)
        assert parity.reference_error == pytest.approx(1)
        assert parity.error == pytest.approx(1, abs=0.02)


def test_a_graph_that_differs_from_pytorch_is_not_exported(run, monkeypatch):
    monkeypatch.setattr(
        "rfcrate_export.graph.complex_linear.ROW_SIGNS", np.ones((4, 1), np.float32)
    )
    with pytest.raises(RfcrateError, match="differs from PyTorch"):
        Exporter(run)


def test_the_tuned_graph_adds_no_second_copy_of_the_weights(exported):
    bundle = exported["int8"].bundle
    stored = onnx.load_from_string(bundle.cpu_graphs["openvino"]).graph.initializer
    assert list(bundle.cpu_graphs) == ["openvino", "tensorrt"]
    assert not [each for each in stored if each.data_type == onnx.TensorProto.INT8]
    onnx.checker.check_model(bundle.graph_for("openvino"))


def test_no_validation_data_is_an_input_error(run):
    with pytest.raises(InputError, match="no validation recordings"):
        Exporter(run, validation=[])


def parity(**figures):
    return Parity(
        precision="int8", graph_bytes=1, count=100, max_error=0.1, deviation=0.01, **figures
    )


def test_parity_passes_at_its_limit_and_fails_beyond():
    result = parity(agreement=0.97, accuracy=0.7, reference_accuracy=0.71)
    ParityLimits(max_drop=1, min_agreement=0.97).enforce(result, "run")
    with pytest.raises(GateError, match=r"loses 1\.00 points"):
        ParityLimits(max_drop=0.9).enforce(result, "run")
    with pytest.raises(GateError, match="under --min-agreement"):
        ParityLimits(min_agreement=0.98).enforce(result, "run")


def test_a_regression_limit_is_in_per_cent_of_the_error():
    result = parity(error=2.1, reference_error=2.0)
    ParityLimits(max_drop=6).enforce(result, "run")
    with pytest.raises(GateError, match=r"adds 5\.00% to the error"):
        ParityLimits(max_drop=4).enforce(result, "run")
