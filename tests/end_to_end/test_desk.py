"""The commands as a user runs them, against a simulated ESP32."""

import json
import random
import signal

import pytest

from rfcrate.capture import read_capture
from rfcrate.data import read_data_set
from rfcrate_runtime import sources
from rfcrate_runtime.recording import prompts, recorder
from tests.end_to_end.desk import Desk, Performer


@pytest.fixture
def desk(tmp_path):
    with Desk(tmp_path / "ttyUSB0") as desk:
        yield desk


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_keeps_every_finished_take(desk, rfcrate_command, tmp_path, stop):
    out = tmp_path / "desk"
    arguments = ["--labels", "push", "--out", out, "--seconds", 1, "--countdown", 0]
    desk.start([*rfcrate_command, "record", *arguments], ready="Waiting for packets")
    desk.send_until(lambda: "[3/40]" in desk.stderr)
    desk.process.send_signal(stop)
    result = desk.finish()
    assert (result.returncode, result.stdout) == (0, f"Added 2 of 40 takes to {out}\n")
    paths = [entry.path for entry in read_data_set([out])]
    assert sorted(out.rglob("*.*")) == [out / "manifest.csv", *paths]
    assert [round(read_capture(path).time_s[-1], 1) for path in paths] == [1.0, 1.0]


def test_a_kill_loses_no_finished_take_and_recording_goes_on(desk, rfcrate_command, tmp_path):
    out = tmp_path / "desk"
    command = [*rfcrate_command, "record", "--labels", "push", "--out", out]
    command += ["--seconds", 1, "--countdown", 0]
    desk.start(command, ready="Waiting for packets")
    desk.send_until(lambda: "[3/40]" in desk.stderr)
    desk.process.kill()
    desk.finish()
    before = {entry.path: entry.path.read_bytes() for entry in read_data_set([out])}
    desk.start([*command, "--takes", 1], ready="Waiting for packets")
    desk.send_until(lambda: False)
    assert desk.finish().returncode == 0, desk.stderr
    after = {entry.path: entry.path.read_bytes() for entry in read_data_set([out])}
    assert (len(before), len(after)) == (2, 4) and before.items() < after.items()


def test_record_train_export_and_run_turn_gestures_into_events(
    desk, cli, rfcrate_command, tmp_path, monkeypatch
):
    data, run, bundle = tmp_path / "desk", tmp_path / "run", tmp_path / "desk.rfc"
    simulation = desk.simulation
    performer = Performer(simulation)
    monkeypatch.setattr(sources, "open_source", lambda *_, **__: performer)
    monkeypatch.setattr(recorder, "Prompter", lambda: performer)
    monkeypatch.setattr(prompts, "random", random.Random(0))  # the order of the labels

    takes = ["--labels", "push,wave", "--takes", 10, "--countdown", 0]
    small = ["--size", "nano", "model.width=48", "model.blocks=1", "augment.variants=3"]
    recipe = [*small, "training.epochs=2", "training.min_steps=100", "training.batch_size=16"]
    for command in (
        ["record", "--source", performer.name, *takes, "--out", data],
        ["train", "--data", data, *recipe, "--out", run],
        ["export", run, "--engine", "int8", "--out", bundle],
    ):
        result = cli(*command)
        assert result.returncode == 0, result.stderr

    script = ["wave", "push", "push", "wave"]
    began_s = simulation.time_s  # the events' times count from here
    desk.start([*rfcrate_command, "run", bundle, "--json"], ready=bundle.name)
    truth = [simulation.perform(label, after_s=6 + 7 * n) for n, label in enumerate(script)]
    desk.send_until(lambda: simulation.time_s > truth[-1].end_s + 8)
    desk.process.send_signal(signal.SIGINT)
    result = desk.finish()
    assert result.returncode == 0, result.stderr
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert [event["label"] for event in events] == script
    for event, movement in zip(events, truth, strict=True):
        # The spectrogram's window makes an event a little longer than its gesture, at both ends.
        assert 0 < movement.start_s - (began_s + event["start_s"]) < 0.4
        assert 0 < (began_s + event["end_s"]) - movement.end_s < 0.6
        assert event["confidence"] > 0.8
