import pytest

from rfcrate_calibration.report.choice import Candidate, choose, pareto_front
from rfcrate_calibration.report.reasons import reasons, warnings
from rfcrate_calibration.report.schema import Figures, Limits, ModelRecord, Timing, Variant
from rfcrate_runtime.tuning.rest_check import RestCheck


def candidate(
    name, ms, drop=0.0, drop_at_export=None, size=1, backend="onnxruntime", rest=None, **quality
):
    model, precision = name.split()
    variant = Variant(
        id=name, model=model, precision=precision, graph_bytes=size, drop_at_export=drop_at_export
    )
    latency = Timing(count=9, p50_ms=ms, p95_ms=1.5 * ms, p99_ms=2 * ms, max_ms=2 * ms)
    figures = Figures(count=200, per_user={}, per_room={}, drop=drop, **quality)
    return Candidate(ModelRecord(id=model, name=model), variant, backend, latency, figures, rest)


FIELD = [
    candidate("tiny fp32", 12, accuracy=0.90),
    candidate("tiny fp16", 14, accuracy=0.90),
    candidate("tiny int8", 4, drop=1.0, accuracy=0.89),
    candidate("nano fp32", 1, accuracy=0.86),
    candidate("nano int8", 0.5, drop=2.0, accuracy=0.84),
]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, "tiny int8"),  # exactly one point behind counts as within one point
        ({"max_drop": 0}, "tiny fp32"),
        ({"max_drop": 4}, "nano fp32"),
        ({"max_drop": 6}, "nano int8"),
        ({"latency_budget_ms": 6}, "tiny int8"),
        ({"latency_budget_ms": 5}, "nano fp32"),  # the median would pass; the 95th percentile not
        ({"latency_budget_ms": 1}, "nano int8"),
        ({"latency_budget_ms": 6, "max_drop": 0.5}, "nano fp32"),
    ],
)
def test_the_fastest_of_the_nearly_best_within_the_limits_is_chosen(limits, expected):
    assert choose(FIELD, Limits(**limits)).chosen.variant.id == expected


@pytest.mark.parametrize(("int8_ms", "expected"), [(1.04, "nano int8"), (1.2, "nano fp32")])
def test_a_tie_in_speed_goes_to_the_smaller(int8_ms, expected):
    fp32 = candidate("nano fp32", 1, size=4, accuracy=0.9)
    int8 = candidate("nano int8", int8_ms, size=1, accuracy=0.9)
    assert choose([fp32, int8], Limits()).chosen.variant.id == expected


def test_the_reasons_say_what_a_limit_costs():
    limits = Limits(latency_budget_ms=5)
    *_, last = reasons(choose(FIELD, limits), FIELD, limits)
    assert "ruled out (over budget): tiny in FP32 on ONNX Runtime, with 90.0%" in last


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"latency_budget_ms": 0.1}, "nano in INT8 on ONNX Runtime, needs 0.750 ms"),
        ({"latency_budget_ms": 1, "max_drop": 1}, "nano in FP32 on ONNX Runtime, which needs 1.50"),
    ],
)
def test_with_nothing_in_the_limits_it_says_what_would_pass(limits, words):
    assert choose(FIELD, Limits(**limits)) is None
    *_, last = reasons(None, FIELD, Limits(**limits))
    assert words in last


def test_for_regression_a_lower_error_is_better_and_the_drop_is_in_per_cent():
    field = [
        candidate("tiny fp32", 12, error=20.0),
        candidate("tiny int8", 4, drop=0.5, error=20.1),
        candidate("nano fp32", 1, error=22.0),
    ]
    chosen = [choose(field, Limits(max_drop=drop)).chosen.variant.id for drop in (0.1, None, 10)]
    assert chosen == ["tiny fp32", "tiny int8", "nano fp32"]


@pytest.mark.parametrize(
    ("recorded", "miss"), [(0.5, None), (2, "loses too much"), (None, "drop unknown")]
)
def test_without_its_fp32_a_bundle_is_held_to_the_drop_that_its_export_recorded(recorded, miss):
    alone = candidate("tiny int8", 4, drop=None, drop_at_export=recorded, accuracy=0.9)
    assert alone.missed_limit(Limits(max_drop=1)) == miss


def test_the_pareto_front_leaves_out_what_is_slower_and_no_better():
    front = [each.variant.id for each in pareto_front(FIELD)]
    assert front == ["nano int8", "nano fp32", "tiny int8", "tiny fp32"]


@pytest.mark.parametrize(
    ("backend", "fp16_ms", "expected"),
    [("onnxruntime", 0.9, "fp32"), ("openvino", 0.6, "fp16"), ("tensorrt", 1.0, "fp16")],
)
def test_on_a_cpu_fp16_must_be_clearly_faster(backend, fp16_ms, expected):
    fp32 = candidate("nano fp32", 1, size=4, backend=backend, accuracy=0.9)
    fp16 = candidate("nano fp16", fp16_ms, size=2, backend=backend, accuracy=0.9)
    assert choose([fp32, fp16], Limits()).chosen.variant.precision == expected


@pytest.mark.parametrize(
    ("facts", "miss"),
    [
        ({"accuracy": 0.55, "chance": 0.5}, "like chance"),
        ({"accuracy": 0.6, "chance": 0.5}, None),
        ({"error": 2, "error_interval": (1, 3), "chance": 2.5}, "like chance"),
        ({"error": 2, "error_interval": (1, 3), "chance": 3.5}, None),
        ({"accuracy": 1, "rest": RestCheck(rest_s=180, events=1)}, "fires at rest"),
        ({"accuracy": 1, "rest": RestCheck(rest_s=1800, events=3)}, None),
        ({"accuracy": 1, "rest": RestCheck(rest_s=6, events=0)}, None),
    ],
)
def test_a_variant_must_beat_chance_and_be_quiet_at_rest(facts, miss):
    alone = candidate("nano fp32", 1, **facts)
    assert alone.missed_limit(Limits()) == miss
    assert (choose([alone], Limits()) is None) == bool(miss)


def test_a_quiet_model_wins_over_a_more_accurate_one_that_fires_at_rest():
    loud = candidate(
        "tiny fp32", 1, accuracy=0.9, chance=0.5, rest=RestCheck(rest_s=180, events=42)
    )
    quiet = candidate(
        "nano fp32", 2, accuracy=0.8, chance=0.5, rest=RestCheck(rest_s=180, events=0)
    )
    field = [loud, quiet]
    choice = choose(field, Limits())
    assert choice.chosen is quiet
    (warning,) = warnings([loud.model, quiet.model], field, choice)
    assert warning.startswith("tiny: the loop is not quiet: it gave 42 events in 3 min of rest")
