"""`rfcrate watch` on simulated radios."""

import io
import json
import os
import re
import signal
import subprocess
from dataclasses import replace

import pytest
from rich.console import Console

from rfcrate.capture import CaptureOptions
from rfcrate.simulate.live import LiveSimulation
from rfcrate.simulate.scene import TYPICAL
from rfcrate_runtime.live.loop import Loop
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.outputs.watch_view import VerdictNotes, WatchView
from rfcrate_runtime.watch_pipeline import WatchPipeline
from tests.support.captures import channel, esp32_line, intel_record, saved
from tests.support.sources import Playback


def one_wave(radio="esp32", after_s=3.0, **options):
    """The bytes of seven seconds, and when the wave was."""
    simulation = LiveSimulation(radio, **options)
    movement = simulation.perform("wave", after_s)
    return simulation.record(7.0), movement


def still_room(seconds=4.0, **options):
    return LiveSimulation("esp32", **options).record(seconds)


def esp_csi_log(times_us, bins=192, macs=("aa:00:00:00:00:01",)):
    """A still room. Stock esp-csi prints 192 bins, and 64 without the HT-LTF."""
    room, noise = channel(bins, limit=25), channel(len(times_us), bins, limit=1)
    noise[:, ::4] = noise[:, 1::4] = 0
    return b"".join(
        esp32_line(room + 20 + noise[index], time_us, mac=macs[index % len(macs)])
        for index, time_us in enumerate(times_us)
    )


def through_a_port(baud, bins):
    """100 packets a second, less those that find the firmware's queue full."""
    line_us = len(esp_csi_log([0], bins)) * 10 / baud * 1e6
    free_us, times_us = 0, []
    for time_us in range(0, 4_000_000, 10_000):
        if free_us - time_us < 2 * line_us:
            free_us = max(free_us, time_us) + line_us
            times_us.append(time_us)
    return esp_csi_log(times_us, bins)


@pytest.fixture
def watch(cli, tmp_path):
    return lambda data, *options: cli("watch", "--source", saved(tmp_path, data), *options)


def states(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def verdict(done):
    assert done.returncode == 0, done.stderr
    return done.stderr.splitlines()[-1]


@pytest.mark.parametrize("radio", ["esp32", "intel5300"])
def test_a_line_is_printed_at_the_start_and_on_each_change(watch, radio):
    data, wave = one_wave(radio)
    done = watch(data, "--json")
    first, start, end = states(done)
    assert done.stdout.startswith('{"state": "still", "time_s": 0.0}\n')
    assert list(first) == list(start) == list(end)
    assert start["state"] == "motion" and 0 < start["time_s"] - wave.start_s < 1
    assert end["state"] == "still" and abs(end["time_s"] - wave.end_s) < 1.3
    assert f"motion for {end['time_s'] - start['time_s']:.1f} s" in done.stderr
    assert re.search(r"\(9[78] a second, [23]% lost\)", done.stderr)
    assert verdict(done).startswith("ready to record")


def test_a_stream_may_begin_in_motion(watch):
    first, second = states(watch(one_wave(after_s=0.0)[0]))
    assert (first, second["state"]) == ({"state": "motion", "time_s": 0.0}, "still")


def test_a_pipe_gives_what_a_file_does(watch, rfcrate_command):
    data, _ = one_wave()
    command = [*rfcrate_command, "watch", "--source", "-"]
    piped = subprocess.run(command, input=data, capture_output=True, check=True)
    done = watch(data)
    live = [json.loads(line) for line in piped.stdout.splitlines()]
    assert all(state.pop("time") for state in live) and live == states(done)
    assert piped.stderr.decode().endswith(done.stderr)


def test_the_states_do_not_depend_on_how_the_bytes_are_cut():
    data, _ = one_wave("intel5300")

    def replay(chunk):
        pipeline, results = WatchPipeline(Playback(b""), CaptureOptions()), []
        for start in range(0, len(data), chunk):
            packets = pipeline.parse(data[start : start + chunk])
            results += pipeline.detect(packets, pipeline.tokenise(packets))
        return results

    assert len(replay(len(data))) == 3
    assert replay(333) == replay(len(data))


def test_it_carries_on_when_the_radio_changes_its_antennas(watch):
    """As an Intel card's sender does when it falls back from two streams to one."""
    wide = b"".join(intel_record(channel(3, 2, 30), index * 10_000) for index in range(200))
    narrow, _ = one_wave("intel5300", clock_start_us=2_000_000)
    assert [line["state"] for line in states(watch(wide + narrow))] == ["still", "motion", "still"]


@pytest.mark.parametrize(
    ("rate_hz", "expected"), [(2, "too slow: 1.9"), (20, "too slow: 19"), (60, "ready to record")]
)
def test_too_slow(watch, rate_hz, expected):
    assert verdict(watch(still_room(600 / rate_hz, rate_hz=rate_hz))).startswith(expected)


def test_long_pauses_are_too_slow_at_any_rate(watch):
    times_us = [time_us for time_us in range(0, 6_000_000, 5000) if time_us % 2_000_000 < 1_200_000]
    assert verdict(watch(esp_csi_log(times_us, 64))).startswith("too slow: pauses")


@pytest.mark.parametrize(("noise_db", "expected"), [(-12, "too noisy"), (-28, "ready to record")])
def test_too_noisy(watch, noise_db, expected):
    done = watch(still_room(impairments=replace(TYPICAL, noise_db=noise_db)))
    assert verdict(done).startswith(expected)
    assert states(done) == [{"state": "still", "time_s": 0.0}]


def test_several_transmitters(watch):
    mine, other = "aa:00:00:00:00:01", "aa:00:00:00:00:02"
    times_us = range(0, 3_000_000, 8000)
    shared = esp_csi_log(times_us, 64, [mine, mine, other])
    assert verdict(watch(shared)).startswith("several transmitters: 33%")
    assert verdict(watch(shared, "--mac", mine)).startswith("ready to record")
    with_a_beacon = esp_csi_log(times_us, 64, [mine] * 49 + [other])
    assert verdict(watch(with_a_beacon)).startswith("ready to record")


def test_stock_esp_csi_overruns_its_port_and_both_fixes_work(watch):
    said = verdict(watch(through_a_port(921_600, bins=192)))
    assert said.startswith("serial port overrun") and "fill 921600 baud" in said
    assert "htltf_en = false" in said and "2000000" in said
    assert verdict(watch(through_a_port(921_600, bins=64))).startswith("ready to record")
    assert verdict(watch(through_a_port(2_000_000, bins=192))).startswith("ready to record")


def test_loss_on_the_air_is_not_an_overrun(watch):
    done = watch(esp_csi_log([n * 10_000 for n in range(400) if n % 10 not in (2, 5, 6)], 64))
    assert "30% lost" in done.stderr
    assert verdict(done).startswith("ready to record")


def test_nothing_arrives_is_noted_once_and_ends_when_packets_come(capsys):
    now_s = 0.0
    pipeline = WatchPipeline(Playback(b""), CaptureOptions(), lambda: now_s)
    notes = VerdictNotes(lambda: now_s)

    def after(seconds, data=b""):
        nonlocal now_s
        now_s += seconds
        packets = pipeline.parse(data)
        pipeline.detect(packets, pipeline.tokenise(packets))
        notes.condition(pipeline.condition())
        return capsys.readouterr().err

    assert [after(2), after(2, b"boot log\n")] == ["", ""]
    said = after(1)
    assert said.startswith("nothing arrives: no usable packet for 5 s, though 9 bytes came.")
    assert Playback.silence_fix in said
    assert [after(9), after(1, still_room())] == ["", ""]
    assert after(2).startswith("ready to record")


def test_ctrl_c_ends_with_the_summary_though_the_pipe_stays_open(rfcrate_command):
    command = [*rfcrate_command, "watch", "--source", "-"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(still_room())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["state"] == "still"
        os.kill(process.pid, signal.SIGINT)
        assert process.wait(30) == 0
        assert b"motion for 0.0 s" in process.stderr.read()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "is empty"), (b"hello\n" * 99, "error: "), (esp_csi_log([0, 9000], 64), "too short")],
    ids=["empty", "text", "short"],
)
def test_a_bad_capture_gets_one_message_and_no_state(watch, content, cause):
    done = watch(content)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_the_view_shows_the_picture_level_reception_and_verdict(monkeypatch):
    monkeypatch.setattr("rfcrate_runtime.outputs.watch_view.REFRESH_S", 0)
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, no_color=True, width=80, height=24)
    with Playback(one_wave("intel5300")[0]) as source:
        pipeline = WatchPipeline(source, CaptureOptions())
        view = WatchView(pipeline, console)
        Loop(source, pipeline, Pace(), [view]).run()
        view.close()
    for text in ["@", "motion  ████████|█", "dB above rest", "packets/s  loss", "ready to record"]:
        assert text in screen.getvalue()
