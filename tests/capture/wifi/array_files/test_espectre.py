import json
import struct

import numpy as np
import pytest

from rfcrate.capture import datagram_stream_header, frame_datagram, read_capture
from rfcrate.errors import InputError
from tests.support.array_files import esp32_rows, espectre_npz, ht20_channel
from tests.support.captures import channel, csi_of, esp32_line, parse, saved

CSI = ht20_channel()
STEADY_S = np.arange(20) / 100
UNEVEN_US = np.cumsum(np.arange(20) * 1000 + 5000) - 5000


@pytest.mark.parametrize("order", ["fft", "centred"])
@pytest.mark.parametrize("chip", ["c3", "c6", "unknown"])
def test_the_nulls_decide_the_order_whatever_the_chip(read, chip, order):
    capture = read(espectre_npz(CSI, chip, order))
    np.testing.assert_array_equal(capture.csi[:, 0, 0], CSI)
    np.testing.assert_allclose(capture.time_s, STEADY_S)
    assert (capture.skipped, capture.warnings) == ({}, ())


@pytest.mark.parametrize(
    ("chip", "order"), [("ESP32", "fft"), ("s3", "fft"), ("C5", "centred"), ("c6", "centred")]
)
def test_without_nulls_the_chip_decides(read, chip, order):
    csi = channel(20, 64)
    np.testing.assert_array_equal(read(espectre_npz(csi, chip, order)).csi[:, 0, 0], csi)


def test_without_nulls_or_chip_the_order_must_be_declared(read):
    csi = channel(20, 64)
    with pytest.raises(InputError, match="--order"):
        read(espectre_npz(csi, "unknown"))
    np.testing.assert_array_equal(read(espectre_npz(csi, "unknown"), order="fft").csi[:, 0, 0], csi)


def test_a_model_of_recordings_takes_logs_too(read):
    assert read(espectre_npz(CSI)).layout == read(esp32_line(CSI[0])).layout


@pytest.mark.parametrize("second_field", [0, 1], ids=["64 bins", "128 bins"])
def test_a_recording_gives_the_packets_of_the_live_stream(read, second_field):
    rows = np.tile(esp32_rows(CSI), 1 + second_field)
    count = rows.shape[1] // 2
    payloads = [
        struct.pack("<2sBBBH", b"SC", 4, 0, n, count) + rows[n].tobytes() for n in range(20)
    ]
    datagrams = [frame_datagram(each, n / 100) for n, each in enumerate(payloads)]
    live = read(datagram_stream_header() + b"".join(datagrams))
    recorded = read(espectre_npz(CSI, csi_data=rows, num_subcarriers=count))
    assert recorded.layout == live.layout
    np.testing.assert_array_equal(recorded.csi, live.csi)


@pytest.mark.parametrize(
    ("keys", "expected_s"),
    [
        ({"device_ticks_us": (UNEVEN_US + 2**40).astype("u8")}, UNEVEN_US / 1e6),
        ({"wifi_rx_ts_us": (UNEVEN_US + 2**32 - 7).astype("u4")}, UNEVEN_US / 1e6),
        ({"wifi_rx_ts_us": (UNEVEN_US * (np.arange(20) != 5)).astype("u4")}, STEADY_S),
        ({"timestamps": UNEVEN_US / 1e6}, UNEVEN_US / 1e6),
        ({"csi_data": None, "iq_raw": esp32_rows(CSI)}, STEADY_S),
    ],
    ids=["device", "wrapping", "one missing", "host", "earliest"],
)
def test_times_come_from_the_best_clock(read, keys, expected_s):
    np.testing.assert_allclose(read(espectre_npz(CSI, **keys)).time_s, expected_s)


@pytest.mark.parametrize("duration_ms", [None, 0, -5, np.nan, np.inf])
def test_no_duration_asks_for_a_rate(read, duration_ms):
    data = espectre_npz(CSI, duration_ms=duration_ms)
    assert read(data).clock_stuck
    assert read(data, rate_hz=50).rate_hz == pytest.approx(50)


def test_frames_of_a_rarer_kind_are_dropped_and_counted(read):
    is_usual = np.arange(20) % 7 != 3
    capture = read(espectre_npz(CSI, ltf_type=np.where(is_usual, "ht-ltf", "lltf")))
    assert capture.skipped == {"other kind of frame": 3}
    np.testing.assert_array_equal(capture.csi[:, 0, 0], CSI[is_usual])
    np.testing.assert_allclose(capture.time_s, STEADY_S[is_usual])


def test_the_label_changes_nothing_and_is_never_unpickled(read):
    class Trap:
        def __reduce__(self):
            return pytest.fail, ("unpickled",)

    for label in ("idle", 7, np.array(Trap())):
        np.testing.assert_array_equal(read(espectre_npz(CSI, label=label)).csi[:, 0, 0], CSI)


def test_it_can_come_in_pieces():
    data = espectre_npz(CSI)
    runs, _ = parse(*(data[at : at + 7] for at in range(0, len(data), 7)))
    np.testing.assert_array_equal(csi_of(runs)[:, 0, 0], CSI)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (espectre_npz(CSI, num_subcarriers=56), "states 56 subcarriers"),
        (espectre_npz(CSI, csi_data=np.zeros((0, 128), "i1")), "no whole CSI packet"),
        (espectre_npz(CSI)[:500], "cut short"),
    ],
    ids=["count", "empty", "cut"],
)
def test_refusals(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_inspect_needs_no_option(tmp_path, cli):
    summary = json.loads(cli("inspect", saved(tmp_path, espectre_npz(CSI)), "--json").stdout)
    assert (summary["format"], summary["packets"], summary["rate_hz"]) == ("esp32", 20, 100)


def test_real_recordings_of_each_chip_have_signal_where_they_should(shared_data):
    paths = sorted((shared_data / "esp32-motion" / "idle").glob("*-01.npz"))
    assert len(paths) == 5
    for path in paths:
        capture = read_capture(path)
        levels = np.abs(capture.csi).mean(axis=(0, 1, 2))
        usable = levels[np.isin(capture.subcarriers, capture.layout.usable)]
        assert usable.min() > 0.3 * np.median(usable)
        assert not levels[[1, 2, 62, 63]].any()
