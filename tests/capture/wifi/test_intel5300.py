import struct
from itertools import permutations, product

import csiread
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from rfcrate.capture import open_parser
from tests.support.captures import channel, csi_of, intel_record, intel_records, parse, times_of

CSI = channel(6, 3, 1, 30)
RECORDS = intel_records(CSI)
FRAME_RECORD = struct.pack(">H", 41) + b"\xc1" + bytes(range(40))


@pytest.mark.parametrize(("rx", "tx"), list(product((1, 2, 3), repeat=2)))
def test_every_shape_is_decoded(rx, tx):
    csi = channel(3, rx, tx, 30)
    csi[0, 0, 0, :2] = -128 + 127j, 127 - 128j
    (run,), parser = parse(b"".join(intel_records(csi)))
    assert_array_equal(run.csi, csi, strict=True)
    assert run.time_s.tolist() == [0, 0.01, 0.02]
    assert not parser.skipped


def test_chains_go_back_to_their_antennas_once():
    orders = list(permutations(range(3)))
    records = [
        intel_record(packet[list(order)], antennas=order)
        for packet, order in zip(CSI, orders, strict=True)
    ]
    assert_array_equal(csi_of(parse(*records)[0]), CSI)


def test_two_chains_can_name_the_third_antenna():
    (run,), _ = parse(intel_record(CSI[0, [2, 0]], antennas=(2, 0, 1)))
    assert run.layout.rx == (0, 2)
    assert_array_equal(run.csi[0], CSI[0, [0, 2]])


@pytest.mark.parametrize("antennas", [(0, 0, 1), (0, 1, 3)])
def test_an_impossible_antenna_order_is_skipped(antennas):
    runs, parser = parse(RECORDS[0], intel_record(CSI[1], antennas=antennas))
    assert_array_equal(csi_of(runs), CSI[:1])
    assert parser.skipped == {"impossible antenna order": 1}


def test_the_rate_field_says_which_subcarriers():
    (narrow, wide), _ = parse(RECORDS[0] + intel_record(CSI[1], rate=0x901))
    assert narrow.layout.subcarriers[12:18] == (-4, -2, -1, 1, 3, 5)
    assert narrow.layout.subcarriers[-2:] == (27, 28)
    assert wide.layout.subcarriers == tuple(range(-58, 59, 4))


def test_frame_payloads_are_passed_over():
    runs, parser = parse(FRAME_RECORD.join([b"", *RECORDS, b""]))
    assert_array_equal(csi_of(runs), CSI)
    assert parser.skipped == {"not CSI": 7}


@pytest.mark.parametrize("kept_bytes", [1, 2, 3, 22, 23, 100, 214])
def test_a_cut_tail_keeps_every_whole_record(kept_bytes):
    runs, parser = parse(b"".join(RECORDS[:5]) + RECORDS[5][:kept_bytes])
    assert_array_equal(csi_of(runs), CSI[:5])
    assert parser.skipped == {"cut short": 1}


def test_a_live_record_comes_out_with_its_last_byte():
    parser = open_parser("live")
    assert len(csi_of(parser.feed(RECORDS[0] + RECORDS[1][:-1]))) == 1
    assert_array_equal(csi_of(parser.feed(RECORDS[1][-1:])), CSI[1:2])
    assert not parser.skipped


@pytest.mark.parametrize("kept_bytes", [1, 10, 23, 100, 200, 213])
def test_a_record_that_lost_bytes_costs_only_itself(kept_bytes):
    runs, parser = parse(*RECORDS[:2], RECORDS[2][:kept_bytes], *RECORDS[3:])
    assert_array_equal(csi_of(runs), CSI[[0, 1, 3, 4, 5]])
    assert times_of(runs).tolist() == [0, 0.01, 0.03, 0.04, 0.05]
    assert parser.skipped == {"damaged": 1}


@pytest.mark.parametrize("length", [0, 1, 0x0FFF, 0xFFFF])
def test_a_false_length_costs_only_its_record(length):
    lying = struct.pack(">H", length) + RECORDS[2][2:]
    runs, parser = parse(*RECORDS[:2], lying, *RECORDS[3:])
    assert_array_equal(csi_of(runs), CSI[[0, 1, 3, 4, 5]])
    assert parser.skipped == {"damaged": 1}


def test_a_stream_can_be_joined_midway():
    assert_array_equal(csi_of(parse(b"".join(RECORDS)[77:])[0]), CSI[1:])


def test_every_real_file_equals_csiread(shared_data):
    paths = [path for path in shared_data.rglob("*.dat") if path.parent.name != "other"]
    assert len(paths) > 2000
    for path in paths:
        runs, parser = parse(path.read_bytes())
        streams = max(len(run.layout.tx) for run in runs)
        oracle = csiread.Intel(str(path), 3, streams, if_report=False)
        oracle.read()
        expected = oracle.csi.transpose(0, 2, 3, 1)
        start = 0
        for run in runs:
            stop = start + len(run)
            assert (oracle.Ntx[start:stop] == len(run.layout.tx)).all(), path
            links = expected[start:stop, run.layout.rx, : len(run.layout.tx)]  # it pads the rest
            assert np.array_equal(run.csi, links), path
            start = stop
        assert start == oracle.count, path
        steps_us = np.diff(oracle.timestamp_low.astype(np.int64)) % 2**32
        forward = steps_us < 2**31
        assert np.allclose(1e6 * np.diff(times_of(runs))[forward], steps_us[forward]), path
        assert set(parser.skipped) <= {"cut short", "not CSI"}, path


def test_mixed_streams_equal_the_matlab_reference(shared_data):
    path = shared_data / "captures/intel/mixed-streams-stuck-clock.dat"
    runs, parser = parse(path.read_bytes())
    expected = loadmat(path.with_suffix(".expected.mat"))["csi"].ravel()
    packets = [packet for run in runs for packet in run.csi]
    assert len(packets) == 29
    for packet, reference in zip(packets, expected, strict=True):
        assert_array_equal(packet, reference["csi"][0, 0].transpose(1, 0, 2))
    assert parser.clock_stuck
