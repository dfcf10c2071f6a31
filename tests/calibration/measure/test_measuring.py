"""Figures, timing, probes and estimates, each alone."""

import itertools
import shutil
import subprocess
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from rfcrate.data import Entry, Example
from rfcrate.task import Task
from rfcrate_calibration.measure import probe, timing
from rfcrate_calibration.measure.accuracy import figures
from rfcrate_calibration.report.roofline import estimate_latencies
from rfcrate_calibration.report.schema import Measurement, Row, Variant


def test_classification_figures_match_a_worked_example():
    examples = [Example(Entry(Path("x"), label), None) for label in "aabb"]
    outputs = np.log([[0.95, 0.05], [0.65, 0.35], [0.65, 0.35], [0.05, 0.95]]) + 500
    fp32 = np.array([[1, 0], [1, 0], [0, 1], [0, 1]])
    result = figures(Task(kind="classification", outputs=("a", "b")), outputs, examples, fp32)
    assert (result.accuracy, result.agreement, result.drop) == (0.75, 0.75, 25)
    bins = [(each.confidence, each.accuracy, each.count) for each in result.reliability]
    assert np.allclose(bins, [(0.65, 0.5, 2), (0.95, 1, 2)])
    assert result.calibration_error == pytest.approx((0.15 + 0.05) / 2)


def test_regression_figures_match_a_worked_example():
    examples = [Example(Entry(Path("x"), targets=(("rate", y),)), None) for y in (10, 20)]
    outputs, fp32 = np.array([[12.0], [17.0]]), np.array([[12.0], [18.0]])
    result = figures(Task(kind="regression", outputs=("rate",)), outputs, examples, fp32)
    assert (result.error, result.drop, result.difference) == (2.5, 25, 0.5)
    assert result.scatter == ((10, 12), (20, 17))


def test_calls_take_turns_so_a_machine_that_slows_down_slows_all_alike(monkeypatch):
    clock, calls = [0.0], itertools.count()

    def call(cost):
        clock[0] += cost * (1 + next(calls) / 50) / 1e3  # six times as slow by the end

    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    result = timing.interleave({"quick": lambda: call(1), "slow": lambda: call(2)})
    assert result["slow"].p50_ms / result["quick"].p50_ms == pytest.approx(2, rel=0.1)
    assert result["quick"].count == timing.ROUNDS * timing.CALLS_PER_TURN


@pytest.mark.parametrize(
    ("backend", "cpu_share", "was_busy"),
    [("openvino", 1.0, False), ("openvino", 0.25, True), ("tensorrt", 0.25, False)],
)
def test_a_steady_load_is_noticed_though_it_slows_every_call_alike(
    backend, cpu_share, was_busy, monkeypatch
):
    clock = [0.0]

    def call():
        clock[0] += 0.02

    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(timing.time, "process_time", lambda: cpu_share * clock[0])
    row = Row.model_construct(backend=backend, latency=timing.interleave({"a": call})["a"])
    assert Measurement.model_construct(rows=(row,)).was_busy == was_busy


def test_a_call_that_fails_while_timed_leaves_the_others():
    result = timing.interleave({"sound": lambda: sum(range(99)), "broken": lambda: 1 / 0})
    assert result["broken"] == "ZeroDivisionError: division by zero"
    assert result["sound"].p50_ms > 0


@pytest.mark.parametrize(
    ("bundles_that_fit", "group_sizes"), [(0, [1, 1, 1]), (2, [2, 1]), (3, [3])]
)
def test_bundles_too_large_to_load_together_are_timed_in_groups(
    bundles_that_fit, group_sizes, toy_file, monkeypatch
):
    paths = [shutil.copy(toy_file, toy_file.with_name(f"{name}.rfc")) for name in "abc"]
    monkeypatch.setattr(timing, "MAX_LOADED_BYTES", bundles_that_fit * toy_file.stat().st_size)
    interleave = Mock(wraps=timing.interleave)
    monkeypatch.setattr(timing, "interleave", interleave)
    result = timing.time_bundles([(path, "onnxruntime") for path in paths], 1)
    assert [len(call.args[0]) for call in interleave.call_args_list] == group_sizes
    assert [each.count for each in result.values()] == [120] * 3


def test_a_probe_counts_none_of_this_process_s_memory(toy_file):
    ballast = np.ones(300 * 10**6, np.uint8)
    result = probe.probe(toy_file, "onnxruntime", 1, None)
    assert 20 < result.peak_memory_mb < ballast.nbytes / 1e6


def test_a_probe_that_is_killed_gives_a_reason(toy_file, monkeypatch):
    monkeypatch.setattr(probe, "_run", lambda _: subprocess.CompletedProcess([], -9, "", "a\nb\n"))
    assert (
        probe.probe(toy_file, "openvino", 1, None).failure
        == "its process was ended by signal 9 (b)"
    )


def test_an_estimate_is_the_roofline_of_a_device_that_was_not_measured():
    heavy = Variant(id="heavy", model="m", precision="int8", graph_bytes=68 * 10**6, macs=1)
    busy = Variant(id="busy", model="m", precision="fp16", graph_bytes=1, macs=10**10)
    estimates = estimate_latencies([heavy, busy], measured={"thor"})
    floors = {each.variant: each.at_least_ms for each in estimates if each.device == "orin-nano"}
    assert floors == pytest.approx({"heavy": 1, "busy": 2})  # at 68 GB/s and 10 TFLOPS
    assert "thor" not in {each.device for each in estimates}
