"""ESPectre's and RuView's streams."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfcrate.capture import CaptureOptions, open_parser, read_capture
from rfcrate.errors import InputError
from tests.support.captures import channel, csi_of, esp32_line, nexmon_payload, parse, times_of
from tests.support.stream_captures import (
    centred,
    espectre_frame,
    espectre_frames,
    espectre_payload,
    fft_order,
    pcap_file,
    ruview_payload,
    sent,
    sent_steadily,
)

CSI, OTHER = centred(60), centred(60, seed=1)
LOG_LAYOUT = parse(esp32_line(CSI[0]))[0][0].layout


def parse_payloads(payloads, **options):
    return parse(pcap_file(sent_steadily(payloads)), **options)


def assert_csi(runs, expected):
    assert_array_equal(csi_of(runs)[:, 0, 0], expected, strict=True)


@pytest.mark.parametrize("name", ["espectre-udp.pcap", "ruview-udp.pcap", "nexmon.pcapng"])
def test_the_shared_samples(shared_data, name):
    capture = read_capture(shared_data / "faults" / name)
    expected = np.load(shared_data / "faults" / f"{name}.expected.npz")
    csi = capture.csi[..., np.searchsorted(capture.subcarriers, expected["subcarriers"])]
    scale = (csi * expected["csi"].conj()).sum(-1) / (abs(expected["csi"]) ** 2).sum(-1)
    assert_allclose(csi, scale[..., None] * expected["csi"], atol=1e-3)
    assert abs(scale).min() > 0
    assert set(capture.skipped) <= {"not CSI"}


@pytest.mark.parametrize(
    ("chip", "code"), [("esp32", 1), ("s3", 3), ("c3", 4), ("c5", 5), ("c6", 6)]
)
def test_each_stream_gives_what_a_recording_of_the_same_packets_gives(shared_data, chip, code):
    path = shared_data / f"esp32-motion/motion/{chip}-01.npz"
    recording, pairs = read_capture(path), np.load(path)["csi_data"]
    buffers = pairs[:, 1::2] + 1j * pairs[:, ::2]
    for runs, parser in (
        parse_payloads(ruview_payload(bins, n) for n, bins in enumerate(buffers)),
        parse_payloads(espectre_payload(bins, n, code) for n, bins in enumerate(buffers)),
        parse(b"".join(espectre_frames(recording.csi[:, 0, 0]))),
    ):
        assert_array_equal(csi_of(runs), recording.csi, strict=True)
        assert ({run.layout for run in runs}, parser.skipped) == ({recording.layout}, {})


@pytest.mark.parametrize("header_bytes", [7, 6, 4])
@pytest.mark.parametrize("chip", range(7))
def test_espectre_2_with_each_header_and_chip(chip, header_bytes):
    buffers = CSI if chip in (5, 6) else fft_order(CSI)
    payloads = [
        espectre_payload(bins, 230 + n, chip, header_bytes) for n, bins in enumerate(buffers)
    ]
    runs, parser = parse_payloads(payloads)
    assert_csi(runs, CSI)
    assert_allclose(times_of(runs), np.arange(60) / 100)
    assert ({run.layout for run in runs}, parser.skipped) == ({LOG_LAYOUT}, {})


def test_the_chip_gives_the_order_only_where_the_nulls_do_not():
    full = centred(1, innermost=0, outermost=32)[0]
    payloads = [
        espectre_payload(fft_order(full), 0, chip=4),
        espectre_payload(full, 1, chip=6),
        espectre_payload(CSI[0], 2, chip=4),
        espectre_payload(full, 3, chip=0),
    ]
    runs, parser = parse_payloads(payloads)
    assert_csi(runs, np.array([full, full, CSI[0]]))
    assert "subcarrier order" in parser.warnings[0]


@pytest.mark.parametrize("length", [128, 256, 376, 380, 384, 612])
@pytest.mark.parametrize("arrange", [fft_order, np.copy])
def test_ruview_with_each_classic_length_and_order(length, arrange):
    buffers = np.hstack([arrange(CSI), channel(60, length // 2 - 64)])
    runs, _ = parse_payloads(ruview_payload(bins, n) for n, bins in enumerate(buffers))
    assert_csi(runs, CSI)
    assert {run.layout for run in runs} == {LOG_LAYOUT}


@pytest.mark.parametrize("repeats", [1, 2])
def test_57_bins_are_given_their_guards(repeats):
    csi = centred(1, outermost=28)
    runs, _ = parse_payloads([ruview_payload(np.tile(csi[0, 4:61], repeats))])
    assert_csi(runs, csi)
    assert runs[0].layout == LOG_LAYOUT


@pytest.mark.parametrize("bins", [117, 128])
def test_40_mhz_of_a_c5_or_c6_reads_as_its_log_does(bins):
    csi = centred(1, bins, innermost=2, outermost=58)
    runs, _ = parse_payloads([ruview_payload(csi[0])])
    assert_csi(runs, csi)
    assert runs[0].layout == parse(esp32_line(csi[0], firmware="c5-c6"))[0][0].layout


@pytest.mark.parametrize("bins", [26, 56, 245, 256])
def test_an_unknown_buffer_is_refused_and_not_counted_as_lost(bins):
    odd = ruview_payload(channel(bins), 1)
    with pytest.raises(InputError, match="unsupported"):
        parse_payloads([odd])
    _, parser = parse_payloads([ruview_payload(CSI[0], 0), odd, ruview_payload(CSI[2], 2)])
    assert [reason.split()[0] for reason in parser.skipped] == ["unsupported"]


@pytest.mark.parametrize("build", [espectre_payload, ruview_payload])
def test_lengths_are_checked_and_other_traffic_is_counted(build):
    good = [build(fft_order(bins), n) for n, bins in enumerate(CSI[:2])]
    vitals = ruview_payload(CSI[0], magic=0xC5110002)
    payloads = [
        b"SC\1\0 a DNS query",
        vitals,
        good[0],
        good[1][:-2],
        good[1][:5],
        good[1] + b"FCS!",
    ]
    runs, parser = parse_payloads(payloads)
    assert_csi(runs, CSI[:2])
    assert parser.skipped == {"damaged": 3, "not CSI": 1}


@pytest.mark.parametrize(("build", "first"), [(espectre_payload, 253), (ruview_payload, 2**32 - 3)])
@pytest.mark.parametrize(
    ("arrivals", "kept", "skipped"),
    [
        ([0, 1, 5, 6], [0, 1, 5, 6], {"lost on the way": 3}),
        ([0, 1, 1, 2, 3, 1, 4], [0, 1, 2, 3, 4], {"duplicate": 2}),
        ([0, 1, 3, 2, 4], [0, 1, 3, 2, 4], {}),
        ([0, 3, 1, 1, 4], [0, 3, 1, 4], {"lost on the way": 1, "duplicate": 1}),
    ],
)
def test_sequence_numbers_tell_loss_from_copies_and_late_packets(
    build, first, arrivals, kept, skipped
):
    runs, parser = parse_payloads(build(CSI[n], first + n) for n in arrivals)
    assert_csi(runs, CSI[kept])
    assert parser.skipped == skipped


@pytest.mark.parametrize("numbers", [[0, 0, 0, 0], [1, 2, 1, 2], [10**6, 10**6 + 1, 0, 1]])
def test_a_restart_is_neither_loss_nor_copies(numbers):
    runs, parser = parse_payloads(map(ruview_payload, CSI, numbers))
    assert_csi(runs, CSI[:4])
    assert not parser.skipped


def two_devices(second):
    """The first is RuView's node 1 at 192.0.2.7, and sends a little more."""
    records = []
    for n in range(60):
        records.append(sent(ruview_payload(CSI[n], n), n / 100))
        records += [second(OTHER[n], n, n / 100 + 0.005)] * (n > 1)
    return pcap_file(records)


@pytest.mark.parametrize(
    ("second", "names"),
    [
        (lambda bins, n, t: sent(ruview_payload(bins, n, 2), t), ["2", "node2@192.0.2.7"]),
        (
            lambda bins, n, t: sent(ruview_payload(bins, n), t, "192.168.100.200"),
            ["192.168.100.200"],
        ),
        (lambda bins, n, t: sent(ruview_payload(bins, n), t, port=9), ["node1@192.0.2.7:9"]),
        (lambda bins, n, t: sent(espectre_payload(bins, n), t, "192.0.2.8"), ["192.0.2.8"]),
    ],
    ids=["node", "address", "port", "firmware"],
)
def test_devices_on_one_port_are_kept_apart_and_can_be_chosen(second, names):
    data = two_devices(second)
    runs, parser = parse(data)
    assert_csi(runs, CSI)
    assert parser.skipped == {"other transmitter": 58}
    assert "keeping node1@192.0.2.7," in parser.warnings[0]
    for name in names:
        assert_csi(parse(data, mac=name)[0], OTHER[2:])
    for name in ("Node 1", "192.0.2.7"):  # where both fit, the first is kept
        assert_csi(parse(data, mac=name)[0], CSI)
    with pytest.raises(InputError, match=rf"one of: node1@192.0.2.7 \(60\), .*{names[-1]} \(58"):
        parse(data, mac="node9")


def test_a_device_that_restarts_on_a_new_port_is_still_the_same():
    records = [sent(ruview_payload(CSI[n], n), n / 100) for n in range(55)]
    records += [sent(ruview_payload(CSI[55 + n], n), 4 + n / 100, port=9) for n in range(5)]
    runs, parser = parse(pcap_file(records))
    assert_csi(runs, CSI)
    assert not parser.skipped


def test_nexmon_and_an_esp32_in_one_capture_are_not_mixed():
    runs, parser = parse_payloads([ruview_payload(CSI[0]), nexmon_payload(channel(64))])
    assert_csi(runs, CSI[:1])
    assert parser.warnings == ["skipping packets: unsupported mix of Nexmon and ESP32"]


def test_a_node_that_changes_channel_is_warned_about():
    _, parser = parse_payloads(ruview_payload(CSI[n], n, mhz=2412 + n % 2 * 25) for n in range(4))
    assert ["changes its WiFi channel" in warning for warning in parser.warnings] == [True]


def test_espectre_3_uses_the_devices_clock():
    frames = espectre_frames(CSI)
    runs, parser = parse(frames[0][70:], *frames[1:30], *frames[32:])
    kept = [*range(1, 30), *range(32, 60)]
    assert_csi(runs, CSI[kept])
    assert_allclose(times_of(runs), np.subtract(kept, 1) / 100)
    assert {run.layout for run in runs} == {LOG_LAYOUT}
    assert parser.skipped == {"damaged": 1, "lost on the way": 2}


def test_a_live_frame_of_espectre_3_does_not_wait_for_the_next():
    parser = open_parser("http", CaptureOptions(mac=f"{0xABC:016X}"))
    assert [len(parser.feed(frame)) for frame in espectre_frames(CSI[:3])] == [1, 1, 1]


@pytest.mark.parametrize("offset", [32, 33, 63, 70, 72])
def test_a_frame_with_a_false_length_is_dropped(offset):
    frames = espectre_frames(CSI[:3])
    frames[1] = frames[1][:offset] + b"\x7e" + frames[1][offset + 1 :]
    runs, parser = parse(*frames)
    assert_csi(runs, CSI[[0, 2]])
    assert parser.skipped["damaged"] >= 1


def test_a_later_version_of_espectres_stream_is_refused_by_name():
    with pytest.raises(InputError, match="unsupported version of ESPectre's stream"):
        parse(espectre_frame(CSI[0], version=9))
