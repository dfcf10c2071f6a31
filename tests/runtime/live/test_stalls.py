"""A late gesture is a wrong one. The radio stops in mid-gesture, and is back 45 s later."""

import time
from datetime import datetime, timezone

import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime.detector.events import MAX_AGE_S
from rfcrate_runtime.live.loop import Loop
from rfcrate_runtime.live.pace import LivePace, Pace, PipePace, RecordedPace
from rfcrate_runtime.outputs.base import as_json
from rfcrate_runtime.pipeline import LATE, Pipeline
from rfcrate_runtime.watch_pipeline import WatchPipeline
from tests.runtime.live.doubles import Clock, Log, Radio

CUT, BACK = 68, 518  # in tenths of a second


def tenths(count, gestures_s, **options):
    simulation = LiveSimulation(**options)
    for after_s in gestures_s:
        simulation.perform("wave", after_s=after_s)
    return [simulation.record(0.1) for _ in range(count)]


def on_time(chunks, first=0):
    return [((first + n + 1) / 10, chunk) for n, chunk in enumerate(chunks)]


@pytest.fixture(scope="module")
def streams():
    """Each has a gesture from 4.5 s, and a fresh one from 57 s. A buffer holds one more."""
    whole = tenths(620, [4.5, 20, 57])
    before, after = on_time(whole[:CUT]), on_time(whole[BACK:], BACK)
    restarted = on_time(tenths(102, [5.2], clock_start_us=1000), BACK)
    buffered = [(BACK / 10, chunk) for chunk in whole[CUT:BACK]]
    trickle = [(BACK / 10 + n / 300, chunk) for n, chunk in enumerate(whole[CUT:BACK])]
    return {
        "restarts": before + restarted,
        "carries on": before + after,
        "bursts": before + buffered + after,
        "bursts in pieces": before + trickle + after,
        "bursts in part": before + buffered[:30] + on_time(whole[BACK + 15 :], BACK + 15),
        "bursts and ends": before + buffered[:180],
        "unbroken": on_time(whole),
    }


class Timed(Log):
    """Keeps the wall clock of each result. It blocks for `block_s` when the clock reaches 6 s."""

    def __init__(self, clock, block_s):
        super().__init__(clock)
        self.times_s, self.block_s = [], block_s

    def event(self, event):
        super().event(event)
        self.times_s.append(self.clock())

    def tick(self, stats):
        if self.clock() >= 6:
            self.clock.now_s, self.block_s = self.clock() + self.block_s, 0


@pytest.fixture
def drive(toy_model, monkeypatch):
    def run(chunks, pace=LivePace, watch=False, block_s=0):
        clock, options = Clock(), CaptureOptions()
        monkeypatch.setattr(time, "sleep", clock.sleep)
        radio, log = Radio(clock, chunks), Timed(clock, block_s)
        pipeline = Pipeline.for_model(toy_model.manifest, toy_model.infer, "radio", options)
        if watch:
            pipeline = WatchPipeline(radio, options, clock)
        Loop(radio, pipeline, pace(clock), [log]).run()
        return log, pipeline.stats()

    return run


RETURNS = ["restarts", "carries on", "bursts", "bursts in pieces", "bursts in part"]


@pytest.mark.parametrize(
    ("name", "pace"),
    [*((name, LivePace) for name in RETURNS), ("bursts", PipePace), ("carries on", RecordedPace)],
)
def test_a_motion_is_closed_when_the_packets_stop(drive, streams, name, pace):
    log, stats = drive(streams[name], pace)
    assert log.times_s == pytest.approx([CUT / 10 + 1, 60], abs=0.8)
    assert stats.stalls == 1
    assert (LATE in stats.skipped) == name.startswith("bursts")


def test_a_burst_that_the_stream_ends_with_is_old(drive, streams):
    log, stats = drive(streams["bursts and ends"])
    assert len(log.events) == stats.dropped_events == 1
    assert log.times_s[0] < CUT / 10 + MAX_AGE_S


def test_a_loop_that_was_blocked_drops_the_event_that_waited(drive, streams):
    log, stats = drive(streams["unbroken"][:CUT] + streams["restarts"][CUT:], block_s=40)
    assert log.times_s == pytest.approx([60], abs=0.8)
    assert (stats.dropped_events, stats.stalls) == (1, 1)


def spans(log):
    return [(each.label, each.start_s, each.end_s) for each in log.events]


@pytest.mark.parametrize(("pause_s", "block_s"), [(30, 0), (0, 30)])
def test_a_piped_file_gives_the_files_events_whoever_pauses(drive, streams, pause_s, block_s):
    chunks = [chunk for _, chunk in streams["unbroken"][:260]]
    piped = [(5.5 + n / 100 + pause_s * (n > 150), chunk) for n, chunk in enumerate(chunks)]
    log, stats = drive(piped, PipePace, block_s=block_s)
    from_file, _ = drive(piped, lambda _: Pace())
    assert spans(log) == spans(from_file) and len(log.events) == 2
    assert (stats.stalls, stats.dropped_windows, stats.skipped) == (0, 0, {})


def test_a_pipe_is_live_once_its_backlog_is_through(drive, streams):
    """As from a remote radio, whose first 3 s waited while the model loaded."""
    chunks = [(max(at_s, 3), chunk) for at_s, chunk in streams["bursts"]]
    log, stats = drive(chunks, PipePace)
    assert len(log.events) == 2 and LATE in stats.skipped


def test_a_replay_that_stops_in_a_motion_closes_it(drive, streams):
    chunks = [(at_s if at_s > 50 else 0, chunk) for at_s, chunk in streams["restarts"]]
    log, stats = drive(chunks, PipePace)
    assert log.times_s == pytest.approx([1, 60], abs=0.8) and stats.stalls == 1


@pytest.mark.parametrize("name", RETURNS)
def test_watch_leaves_a_motion_when_the_radio_goes(drive, streams, name):
    log, stats = drive(streams[name], watch=True)
    states = [each.state for each in log.events]
    assert states == ["still", "motion", "still", "motion", "still"]
    assert [each.radio_silent for each in log.events] == [False, False, True, False, False]
    assert log.times_s[2] == pytest.approx(CUT / 10 + 1, abs=0.3) and stats.stalls == 1
    assert all(each.time for each in log.events)


def test_the_end_of_a_pipe_is_no_change_of_state(drive, streams):
    log, _ = drive(streams["unbroken"][:60], watch=True)
    assert [each.state for each in log.events] == ["still", "motion"]


def test_only_a_live_event_has_the_wall_clock(drive, streams):
    began = datetime.now(timezone.utc).timestamp()
    [live], [replayed] = (
        drive(streams["unbroken"][:90], pace)[0].events for pace in (LivePace, lambda _: Pace())
    )
    then = datetime.fromisoformat(as_json(live)["time"])
    assert then.tzinfo and began - MAX_AGE_S < then.timestamp() <= time.time()
    assert list(as_json(live)) == [*as_json(replayed), "time"]
