import io
import json
import os
import re
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from rich.console import Console

from rfcrate.capture import CaptureOptions
from rfcrate_runtime.detector import Detector
from rfcrate_runtime.diagnostics.latency import Latency
from rfcrate_runtime.outputs.terminal import LiveView
from rfcrate_runtime.pipeline import Pipeline
from tests.support import toy

PLAIN = ("--backend", "onnxruntime")


def test_run_prints_events_and_a_summary(cli, toy_path, toy_model, three_waves, three_waves_path):
    done = cli("run", toy_path, "--source", three_waves_path, *PLAIN)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    events, stats = toy.replay(toy_model, three_waves)
    assert list(lines[0]) == ["label", "start_s", "end_s", "confidence", "latency_ms"]
    assert [(e["label"], e["end_s"]) for e in lines] == [
        (e.label, round(e.end_s, 3)) for e in events
    ]
    assert "fp32 on onnxruntime" in done.stderr
    assert f"{stats.packets} packets" in done.stderr and "events 3" in done.stderr


def test_run_streams_the_values_of_a_regression_model(cli, three_waves_path, tmp_path):
    toy.bundle("regression").write(tmp_path / "r.rfc")
    done = cli("run", tmp_path / "r.rfc", "--source", three_waves_path, *PLAIN)
    first = json.loads(done.stdout.splitlines()[0])
    assert list(first) == ["values", "start_s", "end_s", "latency_ms"]
    assert tuple(first["values"]) == toy.LABELS


@pytest.mark.parametrize("verb", ["run", "bench"])
@pytest.mark.parametrize("content", ["empty", "text", "esp32", "cut", "absent"])
def test_a_bad_capture_gets_one_message(cli, toy_path, tmp_path, verb, content):
    contents = {"empty": b"", "text": b"hello\n" * 99, "esp32": toy.recording(0, "esp32")}
    contents["cut"] = toy.recording(0)[:3000]
    if content in contents:
        (tmp_path / "bad").write_bytes(contents[content])
    done = cli(verb, toy_path, "--source", tmp_path / "bad", *PLAIN)
    assert (done.returncode, done.stdout, done.stderr.count("error: ")) == (2, "", 1)
    assert str(tmp_path / "bad") in done.stderr


@pytest.mark.parametrize("command", [["inspect"], ["bench"], ["run", "--source", "-"]])
def test_a_cut_bundle_gets_one_message(cli, toy_path, tmp_path, command):
    (tmp_path / "cut.rfc").write_bytes(toy_path.read_bytes()[:-100])
    done = cli(*command, tmp_path / "cut.rfc")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "cut short" in done.stderr


@pytest.mark.parametrize(
    ("number", "options"), [(signal.SIGINT, ["--follow"]), (signal.SIGTERM, ["--realtime"])]
)
def test_a_signal_ends_the_run_cleanly(
    rfcrate_command, toy_path, three_waves_path, number, options
):
    command = [*rfcrate_command, "run", toy_path, "--source", three_waves_path, *PLAIN, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["label"] in toy.LABELS
        process.send_signal(number)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 0 and b"Traceback" not in errors
    assert b"packets over" in errors


def test_a_pipe_gives_the_events_of_the_file(cli, rfcrate_command, toy_path, three_waves_path):
    command = [*rfcrate_command, "run", toy_path, "--source", "-", *PLAIN]
    piped = subprocess.run(command, input=three_waves_path.read_bytes(), capture_output=True)
    direct = cli("run", toy_path, "--source", three_waves_path, *PLAIN)
    assert toy.printed_events(piped.stdout) == toy.printed_events(direct.stdout) != []


def test_inspect_knows_a_data_set_when_it_sees_one(cli, tmp_path):
    (tmp_path / "manifest.csv").write_text("path,label\n")
    result = cli("inspect", tmp_path)
    assert result.returncode == 2
    assert "is a data set" in result.stderr


def test_a_terminal_gets_the_live_view(rfcrate_command, toy_path, three_waves_path):
    ours, theirs = os.openpty()
    command = [*rfcrate_command, "run", toy_path, "--source", three_waves_path, *PLAIN]
    environment = os.environ | {"TERM": "xterm-256color", "PYTHONUTF8": "1", "NO_COLOR": ""}
    with subprocess.Popen(command, stdout=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError):  # how Linux ends a pseudo-terminal
            while data := os.read(ours, 2**16):
                screen += data
    os.close(ours)
    assert process.returncode == 0
    for expected in (*toy.LABELS, "▀", "packets/s", "latency", "\x1b[?25h"):
        assert expected in screen.decode()
    last_rate_hz = re.findall(r"(\d+) packets/s", screen.decode())[-1]
    assert int(last_rate_hz) == pytest.approx(100, abs=5)  # the radio's rate, not the replay's


@pytest.mark.parametrize("size", [(20, 6), (200, 60)])
def test_the_live_view_shows_motion_without_colour(toy_model, three_waves, size):
    def picture_ink(share):
        console = Console(file=io.StringIO(), width=size[0], height=size[1], no_color=True)
        manifest = toy_model.manifest
        detector = Detector(manifest.detector, manifest.task, manifest.front_end, toy_model.infer)
        pipeline = Pipeline(manifest.front_end, [detector], "radio", CaptureOptions())
        view = LiveView(pipeline, detector, "title", console)
        view.hops(pipeline.tokenise(pipeline.parse(three_waves[: int(share * len(three_waves))])))
        view.close()
        assert max(map(len, console.file.getvalue().splitlines())) <= size[0]
        return sum(map(console.file.getvalue().count, "+*#@"))

    assert picture_ink(4.2 / 21) > picture_ink(2.5 / 21)


def test_inspect_a_capture(cli, three_waves_path):
    summary = json.loads(cli("inspect", three_waves_path, "--json").stdout)
    assert (summary["kind"], summary["format"], summary["skipped"]) == ("capture", "intel5300", {})
    assert summary["packets"] / 21 == pytest.approx(summary["rate_hz"], rel=0.01)
    assert f"{summary['packets']}\n" in cli("inspect", three_waves_path).stdout


def test_inspect_a_bundle_whatever_its_name(cli, toy_path, toy_bundle, tmp_path):
    (tmp_path / "renamed").write_bytes(toy_path.read_bytes())
    summary = json.loads(cli("inspect", tmp_path / "renamed", "--json").stdout)
    assert (summary["kind"], tuple(summary["outputs"])) == ("bundle", toy.LABELS)
    assert summary["member_bytes"]["model.onnx"] == len(toy_bundle.graph)
    assert ", ".join(toy.LABELS) in cli("inspect", toy_path).stdout


def test_inspect_a_run_agrees_with_its_bundle(cli, trained_run, bundle_path, tmp_path):
    run, bundle = (
        json.loads(cli("inspect", p, "--json").stdout) for p in (trained_run, bundle_path)
    )
    assert run["kind"] == "run" and run["metrics"]
    assert all(run[key] == bundle[key] for key in ("outputs", "token_shape", "front_end"))
    assert "token_shape" in cli("inspect", trained_run).stdout
    assert cli("inspect", tmp_path).returncode == 2


@pytest.mark.parametrize("synthetic", [True, False])
def test_bench_reports_every_stage(cli, toy_path, three_waves_path, synthetic):
    options = [*PLAIN, "--count", 7, *([] if synthetic else ["--source", three_waves_path])]
    result = json.loads(cli("bench", toy_path, "--json", *options).stdout)
    assert list(result["stages"]) == ["parse", "front_end", "inference", "detector"]
    for times in result["stages"].values():
        assert 0 < times["p50_ms"] <= times["p95_ms"] <= times["p99_ms"] <= times["max_ms"]
    assert (result["synthetic"], result["stages"]["inference"]["count"]) == (synthetic, 7)
    assert result["load_ms"] > 0 and result["peak_memory_mb"] > 20
    assert ("synthetic" in cli("bench", toy_path, *options).stdout) == synthetic


def test_latency_clips_no_outlier():
    durations_s = np.append(np.arange(1, 100) / 1000, 60.0)
    assert Latency.of(durations_s[::-1]) == Latency(100, 50, 95, 99, 60_000)
