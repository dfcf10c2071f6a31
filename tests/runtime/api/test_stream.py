from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfcrate.capture import read_capture
from rfcrate.errors import InputError
from rfcrate.simulate.live import LiveSimulation
from rfcrate.simulate.radio.wifi import encode_intel5300
from rfcrate_runtime import Model, Reading
from rfcrate_runtime.pipeline import MISMATCHED, NON_FINITE
from tests.support import toy
from tests.support.backends import each_backend


@pytest.fixture(scope="module")
def capture(three_waves_path):
    return read_capture(three_waves_path)


@pytest.fixture(scope="module")
def rough():
    """Two gestures, with a stall, junk and a wrap of the clock between them."""
    simulation = LiveSimulation(clock_start_us=2**32 - 7_000_000)
    simulation.perform("wave", after_s=3.0)
    first = simulation.record(8.0)
    simulation.stall(5.0)
    simulation.perform("push", after_s=3.0)
    return first + b"junk" * 30 + simulation.record(7.0)


def intel_bytes(csi, time_s):
    return encode_intel5300(csi[:, :, 0], (time_s * 1e6).astype(int), np.arange(len(csi)))


def test_one_event_per_gesture(toy_model, three_waves):
    events, stats = toy.replay(toy_model, three_waves)
    np.testing.assert_allclose([event.start_s for event in events], [3, 9, 15], atol=0.7)
    assert (stats.events, stats.stalls, stats.dropped_windows, stats.skipped) == (3, 0, 0, {})
    assert all(event.latency_ms > 0 for event in events)


@settings(max_examples=8)
@given(chunk_bytes=st.integers(100, 100_000))
def test_any_chunk_size_gives_identical_events(toy_model, rough, chunk_bytes):
    events, stats = toy.replay(toy_model, rough)
    assert (len(events), stats.stalls) == (2, 1) and stats.skipped
    assert toy.replay(toy_model, rough, chunk_bytes) == (events, stats)


def test_single_bytes_give_identical_events(toy_model, rough):
    stream = toy_model.stream()
    for index in range(3000):
        stream.push_bytes(rough[index : index + 1])
    stream.push_bytes(memoryview(rough)[3000:])
    stream.finish()
    assert list(stream.events()) == toy.replay(toy_model, rough)[0]


def test_arrays_give_the_same_events_as_bytes_and_are_not_kept(toy_model, three_waves, capture):
    stream = toy_model.stream()
    for start in range(0, len(capture.csi) + 37, 37):
        csi, time_s = (each[start : start + 37].copy() for each in (capture.csi, capture.time_s))
        stream.push(csi, time_s)
        csi[:], time_s[:] = 0, 0
    stream.finish()
    assert list(stream.events()) == toy.replay(toy_model, three_waves)[0]


@pytest.mark.parametrize("offset_s", [-10.0, 1000.0])
def test_events_keep_to_the_callers_clock(toy_model, three_waves, capture, offset_s):
    stream = toy_model.stream()
    stream.push(capture.csi, capture.time_s + offset_s)
    spans_s = [(event.start_s - offset_s, event.end_s - offset_s) for event in stream.events()]
    expected = [(event.start_s, event.end_s) for event in toy.replay(toy_model, three_waves)[0]]
    np.testing.assert_allclose(spans_s, expected)


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_non_finite_packets_are_as_good_as_lost(toy_model, capture, poison):
    bad = np.arange(len(capture.csi)) % 50 == 7
    csi = capture.csi.copy()
    csi[bad, 0, 0, 0] = poison
    poisoned, clean = toy_model.stream(), toy_model.stream()
    poisoned.push(csi, capture.time_s)
    clean.push(csi[~bad], capture.time_s[~bad])
    assert (poisoned.stats().skipped, poisoned.stats().events) == ({NON_FINITE: bad.sum()}, 3)
    assert list(poisoned.events()) == list(clean.events())


def test_a_refused_push_changes_nothing(toy_model, three_waves, capture):
    stream, csi, time_s = toy_model.stream(), capture.csi, capture.time_s
    stream.push(csi[:400], time_s[:400])
    for refused in [
        (csi[:5], time_s[:5]),
        (csi[:2], np.array([5.0, np.nan])),
        (csi[:2], np.array([6.0, 5.0])),
        (csi[:2], np.array([1.7e18, 1.8e18])),  # nanoseconds
        (csi[:2], np.array([5.0])),
        (csi[:2, :1], np.array([5.0, 6.0])),
        (csi[:2], None),
    ]:
        with pytest.raises(InputError):
            stream.push(*refused)
    with pytest.raises(InputError, match="has been fed arrays"):
        stream.push_bytes(three_waves)
    stream.push(csi[400:], time_s[400:])
    assert list(stream.events()) == toy.replay(toy_model, three_waves)[0]


def test_finish_flushes_the_last_event_and_reset_starts_again(toy_model, three_waves):
    stream, until_mid_gesture = toy_model.stream(), three_waves[: len(three_waves) * 42 // 210]
    for _ in range(2):
        stream.push_bytes(until_mid_gesture)
        assert stream.poll() is None
        stream.finish()
        stream.finish()
        assert len(list(stream.events())) == stream.stats().events == 1
        with pytest.raises(InputError, match="finished"):
            stream.push_bytes(b"more")
        stream.reset()


def test_a_full_queue_drops_the_oldest_and_counts(toy_model, three_waves):
    events, stats = toy.replay(toy_model, three_waves, max_queued_events=2)
    assert (events, stats.dropped_events) == (toy.replay(toy_model, three_waves)[0][1:], 1)


def test_another_radio_is_refused(toy_model):
    with pytest.raises(InputError, match=r"comes from esp32.*needs intel5300"):
        toy_model.stream().push_bytes(toy.recording(0, "esp32"))


def test_missing_antennas_are_counted_or_if_never_there_refused(toy_model, capture):
    csi, time_s = capture.csi, capture.time_s
    mixed = intel_bytes(csi[:9], time_s[:9]) + intel_bytes(csi[9:, :2], time_s[9:])
    assert toy.replay(toy_model, mixed)[1].skipped == {MISMATCHED: len(csi) - 9}
    with pytest.raises(InputError, match="but the model needs"):
        toy.replay(toy_model, intel_bytes(csi[:50, :2], time_s[:50]))
    with pytest.raises(InputError, match="but the model needs"):
        toy_model.stream().push_bytes(intel_bytes(csi[:, :2], time_s))


def test_a_stuck_clock_asks_for_the_rate(toy_model, capture):
    stuck = intel_bytes(capture.csi, 0 * capture.time_s)
    with pytest.raises(InputError, match="--rate"):
        toy.replay(toy_model, stuck)
    assert toy.replay(toy_model, stuck, rate_hz=100)[1].events == 3


def test_a_regression_model_streams_values(three_waves):
    with Model(toy.bundle("regression"), "onnxruntime") as model:
        readings, stats = toy.replay(model, three_waves)
    hop_s, ends_s = model.info.hop_s, [each.end_s for each in readings]
    assert np.diff(ends_s) == pytest.approx(hop_s)
    assert ends_s[0] == pytest.approx(model.info.window_s, abs=2 * hop_s)
    assert ends_s[-1] == pytest.approx(stats.time_s, abs=hop_s)
    assert all(isinstance(each, Reading) and tuple(each.values) == toy.LABELS for each in readings)


@each_backend
def test_streams_on_threads_match_one_at_a_time(backend):
    recordings = [toy.recording(1, seed=seed) for seed in range(4)]
    with Model(toy.bundle("regression"), backend) as model, ThreadPoolExecutor(4) as pool:
        alone = [toy.replay(model, data, 4000) for data in recordings]
        together = list(pool.map(lambda data: toy.replay(model, data, 4000), recordings))
    assert together == alone and alone[0] != alone[1]
