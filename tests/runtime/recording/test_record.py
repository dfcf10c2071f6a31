"""`rfcrate record` in this process, on streams that are as good or bad as each test needs."""

import itertools
import re

import numpy as np
import pytest

from rfcrate.capture import (
    CaptureOptions,
    datagram_stream_header,
    frame_datagram,
    open_parser,
    read_capture,
)
from rfcrate.data import read_data_set
from rfcrate.simulate.live import LiveSimulation
from rfcrate.simulate.radio.impairments import Impairments
from rfcrate_runtime import sources
from rfcrate_runtime.recording import prompts, quality
from rfcrate_runtime.recording.packet_cutter import PacketCutter
from tests.support import stream_captures as streams
from tests.support.sources import Playback, free_port, nexmon_datagram

QUICK = ("--takes", 1, "--seconds", 1, "--countdown", 0)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "desk"


@pytest.fixture
def record(cli, out, monkeypatch):
    def run(data, *arguments, labels="push", needs_motion=False, **playback):
        if not needs_motion:  # nobody moves in most of these streams
            monkeypatch.setattr(quality, "is_motionless", lambda _: False)
        monkeypatch.setattr(sources, "open_source", lambda *_, **__: Playback(data, **playback))
        return cli(
            "record", "--source", "x", f"--labels={labels}", "--out", out, *QUICK, *arguments
        )

    return run


def stream(radio="intel5300", seconds=5, **settings):
    if radio != "nexmon":
        return LiveSimulation(radio, **settings).record(seconds)
    packets = itertools.product(range(100 * seconds), range(4))
    frames = (frame_datagram(nexmon_datagram(n, core), 1e9 + n / 100) for n, core in packets)
    return datagram_stream_header() + b"".join(frames)


@pytest.mark.parametrize("radio", ["intel5300", "esp32", "nexmon"])
@pytest.mark.parametrize("joined_at", [0, 1001])
def test_each_take_is_a_whole_capture_of_the_radios_own_bytes(record, out, radio, joined_at):
    data = stream(radio)[joined_at:]
    result = record(data, "--user", "ana", "--room", "den", "--split", "test", labels="a, b")
    assert (result.returncode, result.stdout) == (0, f"Added 3 of 3 takes to {out}\n")
    assert "packet rate" not in result.stderr
    entries = read_data_set([out])
    assert sorted(entry.label for entry in entries) == ["a", "b", "idle"]
    assert {(each.user, each.room, each.split) for each in entries} == {("ana", "den", "test")}
    for entry in entries:
        capture = read_capture(entry.path)
        assert (capture.format, capture.skipped, capture.trimmed) == (radio, {}, 0)
        assert capture.time_s[-1] == pytest.approx(1.0, abs=0.05)
    takes = [each.path.read_bytes().removeprefix(datagram_stream_header()) for each in entries]
    assert all(take in data for take in takes)


@pytest.mark.parametrize(
    "name",
    [
        "intel/monitor-mode-1khz.dat",
        "esp32/csi-tool-100hz.csv",
        "nexmon/bcm43455c0.pcap",
        "other/atheros.dat",
        "other/feitcsi.csi",
    ],
)
def test_each_piece_of_a_real_capture_is_one_whole_packet(shared_data, name):
    path = shared_data / "captures" / name
    data, whole = path.read_bytes(), read_capture(path)
    parser = open_parser(name)
    parser.feed(data)
    cutter = PacketCutter(parser.cutter())
    chunks = (data[at : at + 333] for at in range(0, len(data), 333))
    pieces = [piece for chunk in chunks for piece in cutter.cut(chunk)]
    assert data.startswith(b"".join(pieces))
    (run,) = open_parser(name).read_all([parser.cutter().file_header() + pieces[-1]])
    np.testing.assert_array_equal(run.csi, whole.csi[-2:-1])


CHANNELS = [streams.centred(500, seed=node) for node in (0, 1)]
ARRIVALS_S = (np.arange(500) + np.random.default_rng(0).uniform(0, 0.5, 500)) / 100


def datagrams_of_two_nodes():
    return [
        streams.sent(streams.ruview_payload(CHANNELS[node][n], n, node), ARRIVALS_S[n])
        for n in range(500)
        for node in (0, 1)
    ]


def espectre_3():
    times_us = np.round(1e6 * ARRIVALS_S).astype(int).tolist()
    return b"".join(map(streams.espectre_frame, CHANNELS[0], range(500), times_us))


@pytest.mark.parametrize(
    ("build", "suffix", "node"),
    [
        (lambda: streams.pcap_file(datagrams_of_two_nodes()), ".pcap", None),
        (lambda: streams.pcap_file(datagrams_of_two_nodes()), ".pcap", 1),
        (lambda: b"".join(streams.as_pcapng(datagrams_of_two_nodes())), ".pcapng", None),
        (lambda: b"".join(streams.as_pcapng(datagrams_of_two_nodes(), ">")), ".pcapng", 1),
        (espectre_3, ".espectre", None),
    ],
)
def test_takes_hold_one_device_and_replay_with_its_times(record, out, build, suffix, node):
    assert record(build(), *(["--mac", node] if node else []), labels="a,b").returncode == 0
    entries = read_data_set([out])
    assert [entry.path.suffix for entry in entries] == [suffix] * 3
    for entry in entries:
        take, csi = read_capture(entry.path), CHANNELS[node or 0]
        (first,) = np.flatnonzero((csi == take.csi[0, 0]).all(1))
        span = slice(first, first + len(take.time_s))
        np.testing.assert_array_equal(take.csi[:, 0, 0], csi[span])
        np.testing.assert_allclose(take.time_s, ARRIVALS_S[span] - ARRIVALS_S[first], atol=2e-6)
        assert (take.skipped, take.time_s[-1]) == ({}, pytest.approx(1, abs=0.05))


def test_a_format_that_cannot_be_cut_is_refused(record, out):
    header = b"type,mac,local_timestamp,secondary_channel,len,data\n"
    values = streams.int8_pairs(CHANNELS[0][0])
    line = b'CSI_DATA,1a:2b:3c:4d:5e:6f,%d,1,128,"%a"\n'
    result = record(header + b"".join(line % (10_000 * n, list(values)) for n in range(400)))
    assert (result.returncode, out.exists()) == (2, False)
    assert "cannot cut into takes. Save each take as" in result.stderr


def test_labels_are_interleaved_and_counted_down(record, out):
    result = record(stream(seconds=90, rate_hz=20), "--takes", 6, "--countdown", 2, labels="a,b,c")
    labels = [entry.label for entry in read_data_set([out])]
    rounds = [tuple(labels[at : at + 4]) for at in range(0, 24, 4)]
    assert all(sorted(each) == ["a", "b", "c", "idle"] for each in rounds)
    assert len(set(rounds)) > 1
    assert re.findall(r"\] (\w+).*: 2 1 (?:GO|STILL) saved", result.stderr) == labels


def test_what_arrived_before_the_start_is_not_recorded(record, out):
    simulation = LiveSimulation()
    old, new = simulation.record(5), simulation.record(5)
    assert record(old + new, backlog=range(len(old))).returncode == 0
    assert all(entry.path.read_bytes() in new for entry in read_data_set([out]))


def test_what_piled_up_between_takes_is_not_recorded(record, out):
    simulation = LiveSimulation()
    first, piled_up, new = simulation.record(0.9), simulation.record(5), simulation.record(5)
    record(first + piled_up + new, backlog=range(len(first), len(first + piled_up)))
    assert [entry.path.read_bytes() in new for entry in read_data_set([out])] == [False, True]


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"rate_hz": 20}, "rate is low: 20 Hz"),
        ({"rate_hz": 1000, "impairments": Impairments(loss=0.9)}, "rate is uneven"),
    ],
)
def test_a_poor_packet_rate_is_warned_about_once(record, settings, warning):
    result = record(stream(**settings), labels="a,b")
    assert (result.returncode, result.stderr.count(warning)) == (0, 1)


def test_a_change_of_rate_and_damaged_lines_are_warned_about(record):
    simulation = LiveSimulation("esp32", rate_hz=200)
    data = simulation.record(1.3)
    lines = simulation.record(3).splitlines(keepends=True)
    data += b"".join(line[:200] + line[230:] if n % 2 else line for n, line in enumerate(lines))
    result = record(data)
    assert "the packet rate went from" in result.stderr
    assert "raise the baud rate" in result.stderr


@pytest.mark.parametrize("flaw", ["no packet came for 2.0 s", "clock restarted", "link was lost"])
def test_a_broken_take_is_asked_for_again(record, out, flaw):
    simulation = LiveSimulation(impairments=Impairments(loss=0), clock_start_us=10**8)
    before = simulation.record(0.5)
    simulation.stall(2.0 if "packet" in flaw else 0)
    after = stream() if "clock" in flaw else simulation.record(5)
    result = record(before + after, reconnect_at=len(before) if "link" in flaw else None)
    assert re.search(rf"\[1/2\].* not saved: .*{flaw}\n\[1/2\].* saved", result.stderr)
    assert [entry.path.read_bytes() in after for entry in read_data_set([out])] == [True, True]


def test_a_gesture_in_which_nothing_moved_is_asked_for_again(record, out, monkeypatch):
    monkeypatch.setattr(prompts, "interleave", lambda labels, _: labels)
    simulation = LiveSimulation()
    simulation.perform("push", after_s=3.5)
    result = record(simulation.record(10), "--seconds", 3, needs_motion=True)
    outcomes = re.findall(r"\] (\w+).*(?:GO|STILL) (not saved: nothing moved|saved)", result.stderr)
    assert outcomes == [("push", "not saved: nothing moved"), ("push", "saved"), ("idle", "saved")]
    assert (len(read_data_set([out])), result.stderr.count("nothing moved")) == (2, 1)


def test_with_nobody_there_it_ends_and_names_the_motionless_takes(record):
    result = record(stream(seconds=18), "--seconds", 2, "--takes", 3, needs_motion=True)
    assert (result.returncode, result.stderr.count("not saved: nothing moved")) == (0, 2)
    assert result.stderr.count("Hz, but nothing moved") == 3
    assert "nothing moved in 3 of the saved takes (takes/000" in result.stderr


@pytest.mark.parametrize("name", ["gestures", "esp32-falls"])
def test_real_takes_are_not_called_motionless(shared_data, name):
    for entry in read_data_set([shared_data / name])[::25]:
        take = entry.path.read_bytes()
        assert not quality.Quality.of(take, entry.name, CaptureOptions()).is_motionless, entry.name


def test_a_source_that_keeps_pausing_is_given_up_on(record, out):
    result = record(stream(seconds=20, rate_hz=1))
    assert (result.returncode, out.exists()) == (2, False)
    assert "3 takes in a row were broken" in result.stderr


def test_a_source_that_ends_keeps_the_finished_takes(record, out):
    result = record(stream(seconds=2.5), labels="a,b,c")
    assert (result.returncode, result.stdout) == (2, f"Added 2 of 4 takes to {out}\n")
    assert "ended before the recording did" in result.stderr
    assert len(read_data_set([out])) == len(list(out.glob("takes/*"))) == 2


def test_a_stuck_clock_asks_for_the_rate(record, out):
    data = re.sub(rb",\d+(,0,67,0,128,)", rb",7\1", stream("esp32"))
    refused = record(data)
    assert (refused.returncode, "--rate" in refused.stderr, out.exists()) == (2, True, False)
    assert record(data, "--rate", 100).stderr.endswith("--rate 100\n")


def test_a_silent_source_is_explained(cli, out):
    source = f"udp://:{free_port()}"
    result = cli("record", "--source", source, "--labels", "a", "--out", out, "--timeout", 0.2)
    assert (result.returncode, out.exists()) == (2, False)
    assert "nothing arrived for 0.2 s. Check that the radio sends to port" in result.stderr


def test_bytes_without_packets_are_explained(cli, out, tmp_path):
    (tmp_path / "log").write_text("I (29) boot: ESP-IDF\n" * 100)
    result = cli(
        "record", "--source", tmp_path / "log", "--labels=a", "--out", out, "--timeout=0.5"
    )
    assert result.returncode == 2
    assert "2,100 bytes arrived in 0.5 s, but no CSI packet" in result.stderr


def test_a_finished_file_gives_no_takes(cli, out, tmp_path):
    (tmp_path / "old").write_bytes(stream(seconds=20))
    arguments = ("--labels=a", "--out", out, "--timeout=0.5", *QUICK)
    result = cli("record", "--source", tmp_path / "old", *arguments)
    assert (result.returncode, out.exists()) == (2, False)
    assert "the program that writes the capture" in result.stderr


def test_a_stream_that_outruns_the_wall_clock_is_warned_about(record):
    result = record(stream(seconds=70, rate_hz=20), "--seconds", 30)
    assert "If this is a replay and not a live radio, its labels mean nothing" in result.stderr


@pytest.mark.parametrize(
    "label",
    ["../../x", "/etc/x", "=1+1", "'=1", "-5", "@a", 'a"b;c', "挥手 👋", "[bold]", "$(id)", "NA"],
)
def test_a_label_stays_the_text_that_it_is(record, out, label):
    result = record(stream(), f"--user={label},x", labels=label)
    assert f"] {label}:" in result.stderr
    entries = read_data_set([out])
    assert {entry.label for entry in entries} == {label, "idle"}
    assert {entry.user for entry in entries} == {f"{label},x"}
    assert {entry.path.parent for entry in entries} == {out / "takes"}
    assert not re.search(r'(^|,)"?[=+@-]', (out / "manifest.csv").read_text("utf-8"), re.M)


@pytest.mark.parametrize(
    "labels", ["", "a,,b", "a,A", "Idle", "a\x1b[2J", "a\nb", "\udcff", "a" * 300]
)
def test_unusable_labels_are_refused(record, out, labels):
    result = record(b"", labels=labels)
    assert (result.returncode, out.exists()) == (2, False)
    assert result.stderr.startswith("error: --labels")
