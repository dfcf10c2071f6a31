import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfcrate.capture import CaptureOptions, Layout, Packets, gather, read_capture, shared_layout
from rfcrate.capture.wifi.tones import TONE_PLANS
from rfcrate.signal import WifiFrontEnd
from rfcrate_runtime.pipeline import MISMATCHED, Pipeline
from tests.support.captures import channel, intel_record, intel_records, parse, saved

CSI = channel(120, 3, 2, 30)
RECORDS = intel_records(CSI)


def with_one_stream(numbers):
    records = list(RECORDS)
    for number in numbers:
        records[number] = intel_record(CSI[number, :, :1], number * 10_000)
    return b"".join(records)


def test_the_links_that_packets_share_are_kept(tmp_path):
    capture = read_capture(saved(tmp_path, with_one_stream(range(0, 120, 3))))
    assert_array_equal(capture.csi, CSI[:, :, :1])
    assert_allclose(capture.time_s, np.arange(120) / 100)
    assert (capture.trimmed, capture.skipped) == (80, {})
    assert "80 packets" in capture.warnings[0]


def test_one_odd_packet_does_not_cost_the_others_a_stream(tmp_path):
    capture = read_capture(saved(tmp_path, with_one_stream([0])))
    assert_array_equal(capture.csi, CSI[1:])
    assert capture.time_s[0] == 0
    assert (capture.trimmed, capture.skipped) == (0, {"other layout": 1})


@pytest.mark.parametrize("odd", [range(3), range(0, 120, 20), range(108, 120), range(0, 120, 7)])
def test_a_small_minority_of_odd_packets_is_dropped_and_counted(tmp_path, odd):
    capture = read_capture(saved(tmp_path, with_one_stream(odd)))
    assert_array_equal(capture.csi, np.delete(CSI, odd, axis=0))
    assert (capture.trimmed, capture.skipped) == (0, {"other layout": len(odd)})


@pytest.mark.parametrize(
    ("counts", "shape", "dropped"),
    [
        ({(3, 2): 90, (2, 1): 4, (3, 1): 3, (1, 1): 3}, (3, 2), 10),
        ({(3, 2): 60, (3, 1): 38, (2, 1): 2}, (3, 1), 2),
        ({(3, 2): 72, (3, 1): 10, (2, 2): 9, (2, 1): 9}, (2, 1), 0),  # small alone, not together
        ({(3, 1): 98, (3, 2): 2}, (3, 1), 0),
    ],
)
def test_links_are_given_up_only_to_a_real_mix(tmp_path, counts, shape, dropped):
    shapes = [each for each, count in counts.items() for _ in range(count)]
    records = [intel_record(CSI[n, :rx, :tx], n * 10_000) for n, (rx, tx) in enumerate(shapes)]
    capture = read_capture(saved(tmp_path, b"".join(records)))
    assert_array_equal(capture.csi, CSI[: 100 - dropped, : shape[0], : shape[1]])


def test_a_model_keeps_the_links_that_only_odd_packets_lack():
    odd, mixed = (parse(with_one_stream(range(0, 120, step)))[0] for step in (10, 2))
    assert WifiFrontEnd().fitted_to([odd] * 9).layout.shape == (3, 2, 30)
    assert WifiFrontEnd().fitted_to([odd] * 19 + [mixed]).layout.shape == (3, 2, 30)
    one_stream = parse(with_one_stream(range(120)))[0]
    assert WifiFrontEnd().fitted_to([odd] * 9 + [one_stream]).layout.shape == (3, 1, 30)


@pytest.mark.parametrize(("streams", "skipped"), [(2, {MISMATCHED: 12}), (1, {})])
def test_live_a_model_takes_every_packet_that_has_its_links(streams, skipped):
    trained_on = parse(*intel_records(CSI[:3, :, :streams]))[0]
    pipeline = Pipeline(WifiFrontEnd().fitted_to([trained_on]), [], "live", CaptureOptions())
    packets = pipeline.parse(with_one_stream(range(0, 120, 10)))
    kept = np.delete(CSI, range(0, 120, 10), axis=0) if skipped else CSI
    assert_array_equal(packets.csi, kept[:, :, :streams])
    assert pipeline.stats().skipped == skipped


def test_a_change_of_receive_chains_keeps_the_same_antennas(tmp_path):
    two = intel_record(CSI[2, [2, 1]], 20_000, antennas=(2, 1, 0))
    capture = read_capture(saved(tmp_path, b"".join(RECORDS[:2]) + two))
    assert capture.layout.rx == (1, 2)
    assert_array_equal(capture.csi, CSI[:3, 1:])


def test_bandwidths_are_never_mixed(tmp_path):
    wide = intel_record(CSI[2], 20_000, rate=0x901)
    capture = read_capture(saved(tmp_path, b"".join(RECORDS[:2]) + wide))
    assert_array_equal(capture.csi, CSI[:2])
    assert capture.skipped == {"other layout": 1}


def test_alternating_layouts_are_decoded_together():
    runs, _ = parse(with_one_stream(range(0, 120, 2)))
    assert len(runs) == 120
    assert len({id(run.csi.base) for run in runs}) == 2
    assert_array_equal(gather(runs, runs[1].layout).csi, CSI[1::2])
    assert shared_layout(runs) == runs[0].layout


def test_gathering_can_find_nothing():
    (run,), _ = parse(RECORDS[0])
    other = run.layout.model_copy(update={"radio": "esp32"})
    assert gather([run], other).csi.shape == (0, 3, 2, 30)


def test_the_summary_is_json_and_its_rate_ignores_pauses(tmp_path):
    after_pause = intel_record(CSI[0], 6_190_000)
    capture = read_capture(saved(tmp_path, b"".join(RECORDS) + after_pause + after_pause[:50]))
    assert json.loads(json.dumps(capture.summary(), allow_nan=False)) == {
        "format": "intel5300",
        "packets": 121,
        "rate_hz": 100,
        "duration_s": 6.19,
        "longest_gap_s": 5,
        "rx": 3,
        "tx": 2,
        "subcarriers": 30,
        "usable_subcarriers": 30,
        "skipped": {"cut short": 1},
        "trimmed": 0,
        "warnings": [],
    }


class TestConvert:
    def test_it_writes_the_arrays_and_says_what_it_skipped(self, cli, tmp_path):
        path = saved(tmp_path, b"".join(RECORDS)[:-1])
        result = cli("convert", path, "--out", tmp_path / "out.npz", "--rate", 50)
        assert result.returncode == 0
        assert "119 packets" in result.stdout
        assert "cut short: 1" in result.stderr
        with np.load(tmp_path / "out.npz") as arrays:
            assert_array_equal(arrays["csi"], CSI[:-1], strict=True)
            assert_allclose(arrays["time_s"], np.arange(119) / 50)
            assert arrays["subcarriers"][[0, 14, -1]].tolist() == [-28, -1, 28]
            assert arrays["usable"].tolist() == [True] * 30

    def test_it_overwrites_only_when_told_to(self, cli, tmp_path):
        path, out = saved(tmp_path, RECORDS[0]), saved(tmp_path, b"earlier", "out.npz")
        assert cli("convert", path, "--out", out).returncode == 2
        assert out.read_bytes() == b"earlier"
        assert cli("convert", path, "--out", out, "--force").returncode == 0
        assert out.read_bytes().startswith(b"PK")

    def test_it_never_overwrites_the_capture(self, cli, tmp_path):
        path = saved(tmp_path, RECORDS[0])
        assert cli("convert", path, "--out", path, "--force").returncode == 2
        assert path.read_bytes() == RECORDS[0]

    @pytest.mark.parametrize("name", ["capture.bin", "missing.dat", "."])
    def test_bad_input_gets_one_message_and_leaves_nothing(self, cli, tmp_path, name):
        path = saved(tmp_path, RECORDS[0][:100])
        result = cli("convert", tmp_path / name, "--out", tmp_path / "out.npz")
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert list(tmp_path.iterdir()) == [path]


def test_formats_that_only_share_their_indices_are_not_merged():
    def run(band, count):
        subcarriers, pilots = TONE_PLANS[band]
        layout = Layout(radio="feitcsi", rx=(0,), tx=(0,), subcarriers=subcarriers, junk=pilots)
        return Packets(layout, channel(count, *layout.shape), np.zeros(count))

    runs = [run(("VHT", 80), 6), run(("HE", 20), 4)]
    assert shared_layout(runs) == runs[0].layout
    assert len(gather(runs, runs[0].layout)) == 6
