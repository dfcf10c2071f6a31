import struct

import csiread
import numpy as np
import pytest
from numpy.fft import fftshift
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from rfcrate.capture import datagram_stream_header, frame_datagram, read_capture
from rfcrate.errors import InputError
from tests.support.captures import (
    channel,
    csi_of,
    nexmon_file,
    nexmon_payload,
    nexmon_records,
    parse,
    saved,
    times_of,
)

CSI = channel(5, 64, limit=8000)
PAYLOADS = [nexmon_payload(bins) for bins in CSI]
RECORDS = nexmon_records(PAYLOADS)
HEADER = datagram_stream_header()


def assert_packets(runs, which):
    assert_array_equal(csi_of(runs)[:, 0, 0], fftshift(CSI[which], 1), strict=True)
    assert_allclose(times_of(runs), np.subtract(which, which[0]) / 100)


@pytest.mark.parametrize("bins", [64, 128, 256])
@pytest.mark.parametrize(
    ("name", "chip"), [("4339", 0x01), ("43455c0", 0x65), ("4358", 0xDEAD), ("4366c0", 0x6A)]
)
def test_datagrams_of_each_chip_equal_csiread(tmp_path, name, chip, bins):
    words = np.random.default_rng(0).integers(0, 2**32, (6, bins))
    words[1] &= ~0x3C  # exponents close together, as in a real channel
    words[2] = 0
    if name in ("4358", "4366c0"):  # csiread scales by null and status bins too
        k = abs(np.fft.fftfreq(bins, 1 / bins))
        words[:, (k <= 2) | (k > bins // 2 - 6)] = 0
    path = saved(tmp_path, nexmon_file(nexmon_payload(row, chip=chip) for row in words))
    oracle = csiread.Nexmon(str(path), name, bins * 20 // 64, if_report=False)
    oracle.read()
    for row, expected in zip(words, oracle.csi, strict=True):  # alone, as their bands may differ
        (run,), _ = parse(nexmon_file([nexmon_payload(row, chip=chip)]))
        assert_array_equal(run.csi[0, 0, 0], fftshift(expected))
        assert run.layout.subcarriers == tuple(range(-bins // 2, bins // 2))


@pytest.mark.parametrize("shift", [0, 8])
@pytest.mark.parametrize("sequences", [(16, 32, 48), (0, 0, 0)])
def test_cores_and_streams_are_joined(sequences, shift):
    csi = channel(3, 2, 2, 64)
    payloads = [
        nexmon_payload(csi[frame, core, stream], sequence, link=(core + 8 * stream) << shift)
        for frame, sequence in enumerate(sequences)
        for stream, core in np.ndindex(2, 2)
    ]
    assert_array_equal(csi_of(parse(nexmon_file(payloads))[0]), fftshift(csi, 3))


def test_a_frame_that_lost_a_datagram_is_counted():
    payloads = [nexmon_payload(CSI[n], n, link) for n in range(3) for link in (0, 1, 8, 9)]
    del payloads[5]
    runs, parser = parse(nexmon_file(payloads))
    assert_array_equal(csi_of(runs)[:, 1, 1], fftshift(CSI[[0, 2]], 1))
    assert parser.skipped == {"missing a core or stream": 1}


def test_trailing_bytes_and_other_traffic_change_nothing():
    records = nexmon_records(payload + b"\xde\xad\xbe\xef" for payload in PAYLOADS)
    runs, parser = parse(HEADER, frame_datagram(b"hello", 1.7e9).join([*records, b""]))
    assert_packets(runs, [0, 1, 2, 3, 4])
    assert parser.skipped == {"not CSI": 5}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("magic", "ticks_per_s"), [(0xA1B2C3D4, 10**6), (0xA1B23C4D, 10**9)])
@pytest.mark.parametrize(("link_type", "link_bytes"), [(1, 14), (101, 0), (113, 16), (276, 20)])
def test_every_kind_of_pcap(order, magic, ticks_per_s, link_type, link_bytes):
    data = struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 65535, link_type)
    for index, record in enumerate(RECORDS):
        frame = bytes(link_bytes) + record[30:]
        stamp = divmod((98 + index) * ticks_per_s // 100, ticks_per_s)
        data += struct.pack(order + "4I", *stamp, len(frame), len(frame)) + frame
    assert_packets(parse(data)[0], [0, 1, 2, 3, 4])


@pytest.mark.parametrize("kept_bytes", [1, 16, 59, 60, 200, 331])
def test_a_cut_tail_keeps_every_whole_record(kept_bytes):
    runs, parser = parse(HEADER, *RECORDS[:4], RECORDS[4][:kept_bytes])
    assert_packets(runs, [0, 1, 2, 3])
    assert parser.skipped == {"cut short": 1}


@pytest.mark.parametrize(
    "damaged",
    [
        pytest.param(RECORDS[2][:-2], id="two bytes lost"),
        pytest.param(RECORDS[2][:30], id="most of it lost"),
        pytest.param(RECORDS[2][:8] + b"\xff" * 8 + RECORDS[2][16:], id="a false length"),
        pytest.param(frame_datagram(PAYLOADS[2][:-8], 1.7e9), id="a short datagram"),
        pytest.param(frame_datagram(PAYLOADS[2][:5], 1.7e9), id="no whole header"),
    ],
)
def test_a_damaged_record_costs_only_itself(damaged):
    runs, parser = parse(HEADER, *RECORDS[:2], damaged, *RECORDS[3:])
    assert_packets(runs, [0, 1, 3, 4])
    assert parser.skipped == {"damaged": 1}


def test_a_stream_can_be_joined_midway_and_can_start_again():
    runs, _ = parse(RECORDS[0][100:], *RECORDS[1:3], HEADER, *RECORDS[3:])
    assert_packets(runs, [1, 2, 3, 4])


def test_a_pause_of_hours_keeps_its_length():
    records = [frame_datagram(PAYLOADS[0], 1.7e9 + time_s) for time_s in (0, 2400, 10_000)]
    assert times_of(parse(HEADER, *records)[0]).tolist() == [0, 2400, 10_000]


def test_an_unknown_chip_is_refused():
    with pytest.raises(InputError, match="unsupported Nexmon chip"):
        parse(nexmon_file([nexmon_payload(CSI[0], chip=0x1234)]))


@pytest.mark.parametrize(
    ("chip", "shape"), [("43455c0", (566, 1, 1)), ("4358", (1, 2, 2)), ("4366c0", (293, 1, 1))]
)
def test_samples_equal_csiread(shared_data, chip, shape):
    path = shared_data / f"captures/nexmon/bcm{chip}.pcap"
    capture = read_capture(path)
    oracle = csiread.Nexmon(str(path), chip, 80, if_report=False)
    oracle.read()
    assert (capture.csi.shape, capture.skipped) == ((*shape, 256), {})
    assert_array_equal(capture.csi.reshape(-1, 256), fftshift(oracle.csi, 1))
    times_s = (oracle.sec - oracle.sec[0]) + (oracle.usec.astype(int) - int(oracle.usec[0])) / 1e6
    assert_allclose(capture.time_s, times_s[: shape[0]], atol=1e-9)


@pytest.mark.parametrize("chip", ["4358", "4366c0"])
def test_samples_equal_the_matlab_reference(shared_data, chip):
    path = shared_data / f"captures/nexmon/bcm{chip}.pcap"
    expected = loadmat(path.with_suffix(".expected.mat"))["csi_buff"]
    assert_array_equal(read_capture(path).csi.reshape(-1, 256), fftshift(expected, 1))


def test_the_large_junk_of_a_raspberry_pi_is_marked(shared_data):
    capture = read_capture(shared_data / "captures/nexmon/bcm43455c0.pcap")
    usable = capture.csi[..., np.isin(capture.subcarriers, capture.layout.usable)]
    assert np.median(abs(usable), axis=0).max() < np.median(abs(capture.csi), axis=0).max() / 10
    assert usable.std(axis=0).min() > 1


@pytest.mark.parametrize("bins", [64, 128, 256])
def test_nulls_and_overwritten_bins_are_marked_as_junk(bins):
    (run,), _ = parse(nexmon_file([nexmon_payload(channel(bins))]))
    assert {-bins // 2, 0, 1, 2, bins // 2 - 3} <= set(run.layout.junk)
    assert len(run.layout.usable) == {64: 44, 128: 106, 256: 232}[bins]
