"""The loop against a clock that the test moves, so that the machine's speed does not matter."""

import io
import time

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.errors import InputError
from rfcrate.signal import ArrayFormat
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime import Model
from rfcrate_runtime.live.loop import MAX_LAG_S, Loop
from rfcrate_runtime.live.pace import LivePace, Pace, RecordedPace
from rfcrate_runtime.live.watchdog import Watchdog
from rfcrate_runtime.pipeline import Pipeline
from tests.runtime.live.doubles import Clock, Log, Radio
from tests.support import toy


@pytest.fixture(scope="module")
def model():
    with Model(toy.bundle("regression"), "onnxruntime") as model:
        yield model


@pytest.fixture(scope="module")
def tenths():
    """Thirty seconds of signal, as (arrival time, bytes)."""
    simulation = LiveSimulation()
    return [((n + 1) / 10, simulation.record(0.1)) for n in range(300)]


@pytest.fixture
def drive(model, monkeypatch):
    def run(pace, chunks, inference_s):
        clock = Clock()
        monkeypatch.setattr(time, "sleep", clock.sleep)

        def infer(windows):
            clock.sleep(inference_s)
            return model.infer(windows)

        pipeline, log = (
            Pipeline.for_model(model.manifest, infer, "radio", CaptureOptions()),
            Log(clock),
        )
        Loop(Radio(clock, chunks), pipeline, pace(clock), [log]).run()
        return log, pipeline.stats()

    return run


@pytest.mark.parametrize("pace", [LivePace, RecordedPace])
def test_a_slow_loop_drops_stale_windows_and_stays_current(drive, tenths, pace, capsys):
    log, stats = drive(pace, tenths, inference_s=2.0)
    assert stats.dropped_windows > 0 and len(log.events) > 5
    assert max(log.delays_s[:-1]) < MAX_LAG_S + 2.0 + 0.5
    assert capsys.readouterr().err.count("fell behind") == 1


@pytest.mark.parametrize(
    ("pace", "arrival", "inference_s"),
    [
        pytest.param(lambda _: Pace(), lambda _: 0, 2.0, id="a file, however slow the model"),
        pytest.param(LivePace, lambda t: t, 0.01, id="live"),
        pytest.param(LivePace, lambda _: 0, 0.01, id="a pipe that outruns real time"),
        pytest.param(LivePace, lambda t: 1.2 * t, 0.01, id="a slow radio clock"),
        pytest.param(LivePace, lambda t: t + 0.7 * (t > 9), 0.01, id="a pause the clock hides"),
        pytest.param(LivePace, lambda t: 0.8 * (t // 0.8 + 1), 0.01, id="bursts from a buffer"),
        pytest.param(RecordedPace, lambda _: 0, 0.01, id="recorded speed"),
        pytest.param(RecordedPace, lambda t: t + 0.7 * (t > 9), 0.01, id="a file that runs dry"),
    ],
)
def test_nothing_is_dropped_from(drive, model, tenths, pace, arrival, inference_s):
    log, stats = drive(pace, [(arrival(t), data) for t, data in tenths], inference_s)
    assert (log.events, stats) == toy.replay(model, b"".join(data for _, data in tenths))


def test_latency_includes_the_time_that_a_packet_waited_to_be_read(drive, tenths):
    class HalfASecondBehind(Pace):
        def lag_s(self, time_s):
            return 0.5

    log, _ = drive(lambda _: HalfASecondBehind(), tenths[:50], 0.0)
    assert min(event.latency_ms for event in log.events) >= 500


def test_recorded_speed_reports_each_window_when_it_is_due(drive, tenths):
    log, _ = drive(RecordedPace, [(0, b"".join(data for _, data in tenths))], 0.0)
    assert log.events and all(abs(delay_s) < 0.1 for delay_s in log.delays_s)


def test_live_packets_are_parsed_together_but_no_hop_waits(drive, monkeypatch):
    simulation, reads, parse = LiveSimulation(), [], Pipeline.parse
    singly = [((n + 1) / 100, simulation.record(0.01)) for n in range(600)]
    monkeypatch.setattr(Pipeline, "parse", lambda *both: reads.append(1) or parse(*both))
    log, _ = drive(LivePace, singly, 0.0)
    assert len(reads) < len(singly) / 3
    assert log.events and max(log.delays_s) < 0.04


@pytest.mark.parametrize(
    ("steps", "value", "message"),
    [(200, np.nan, "holds NaN or infinity"), (9, 1.0, r"with more time, found \[9, 3, 1, 30\]")],
)
def test_a_source_without_signal_is_explained_as_a_file_is(model, steps, value, message):
    arrays = ArrayFormat(axes=("time", "rx", "tx", "subcarrier"), rate_hz=100)
    front_end = model.manifest.front_end.model_copy(update={"arrays": arrays})
    manifest = model.manifest.model_copy(update={"front_end": front_end})
    np.save(file := io.BytesIO(), np.full((steps, *model.info.csi_shape), value))
    pipeline = Pipeline.for_model(manifest, model.infer, "radio", CaptureOptions())
    with pytest.raises(InputError, match=message):
        Loop(Radio(Clock(), [(0, file.getvalue())]), pipeline, Pace(), []).run()


def test_a_silent_source_is_reported_once(model):
    clock, warnings = Clock(), []
    watchdog = Watchdog(Radio(clock, []), warnings.append, clock)
    counts = []
    for clock.now_s in (1, 6, 60):
        watchdog.check(model.stream().stats())
        counts.append(len(warnings))
    assert counts == [0, 1, 1] and "no usable packet" in warnings[0]
