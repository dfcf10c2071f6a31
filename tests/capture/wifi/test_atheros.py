from itertools import product

import csiread
import numpy as np
import pytest

from rfcrate.capture import CaptureOptions, read_capture
from rfcrate.errors import InputError
from tests.support.captures import MAC, OTHER_MAC, channel, csi_of, parse, saved, times_of
from tests.support.chip_captures import atheros_record

CSI = channel(4, 3, 2, 56, limit=511)
RECORDS = [atheros_record(csi, 10_000 * n) for n, csi in enumerate(CSI)]


def read_with_csiread(path, chains, streams, tones=56, endian="little"):
    reader = csiread.Atheros(str(path), chains, streams, tones=tones, if_report=False)
    reader.read(endian=endian)
    # csiread takes the streams to vary fastest. The tool's own readers take the chains to.
    stored = reader.csi.reshape(-1, tones, streams, chains)
    return stored.transpose(0, 3, 2, 1), reader.timestamp


@pytest.mark.parametrize("tones", [56, 114])
@pytest.mark.parametrize(("order", "endian"), [("<", "little"), (">", "big")])
def test_every_shape_and_byte_order_agrees_with_csiread(tmp_path, tones, order, endian):
    for chains, streams in product((1, 2, 3), repeat=2):
        csi = channel(3, chains, streams, tones, limit=511)
        csi[0, 0, 0, 0] = -512 + 511j
        frame = bytes(420)  # csiread takes a shorter record for the end of the file
        records = [
            atheros_record(each, 2500 * n, order=order, padding=n, frame=frame)
            for n, each in enumerate(csi)
        ]
        path = saved(tmp_path, b"".join(records))
        capture = read_capture(path)
        assert (capture.format, capture.skipped) == ("atheros", {})
        np.testing.assert_array_equal(capture.csi, csi)
        assert capture.time_s.tolist() == [0, 0.0025, 0.005]
        expected, _ = read_with_csiread(path, chains, streams, tones, endian)
        np.testing.assert_array_equal(capture.csi, expected)


@pytest.mark.parametrize(("tones", "width_mhz"), [(56, 20), (114, 40)])
def test_every_subcarrier_is_usable(tones, width_mhz):
    (run,), _ = parse(atheros_record(channel(1, 1, tones)))
    assert list(run.layout.usable) == csiread.scidx(width_mhz, 1).tolist()


@pytest.mark.parametrize(("mark", "order"), [(b"\0", "<"), (b"\xff", ">")])
@pytest.mark.parametrize("first", [CSI[0], None], ids=["CSI first", "no CSI first"])
def test_the_byte_order_mark_is_no_damage(mark, order, first):
    data = mark + atheros_record(first, order=order) + atheros_record(CSI[1], 9, order=order)
    runs, parser = parse(data)
    np.testing.assert_array_equal(csi_of(runs)[-1], CSI[1])
    assert parser.skipped == ({"not CSI": 1} if first is None else {})


def test_a_length_that_starts_like_the_mark_is_kept():
    record = atheros_record(CSI[0], frame=bytes(1024 - 25 - 840))
    assert record[0] == 0
    np.testing.assert_array_equal(csi_of(parse(record)[0]), CSI[:1])


def test_records_without_good_csi_are_counted():
    empty, failed = atheros_record(None), atheros_record(CSI[0], error=17)
    wrong_streams = RECORDS[0][:20] + b"\3" + RECORDS[0][21:]
    runs, parser = parse(empty, *RECORDS[:2], empty, failed, wrong_streams, *RECORDS[2:], empty)
    np.testing.assert_array_equal(csi_of(runs), CSI)
    assert parser.skipped == {"not CSI": 3, "received with an error": 1, "damaged": 1}


def test_a_log_with_no_csi_says_why():
    with pytest.raises(InputError, match=r"no whole Atheros .*\(not CSI: 3\).*802\.11n"):
        parse(atheros_record(None) * 3)


def test_the_clock_wraps_at_32_bits():
    runs, _ = parse(*(atheros_record(CSI[0], 2**32 + 1000 * n) for n in (-2, -1, 0, 1)))
    assert times_of(runs).tolist() == [0, 0.001, 0.002, 0.003]


def test_the_frame_names_the_transmitter():
    macs = [OTHER_MAC, MAC, MAC, MAC]
    records = [atheros_record(csi, n, macs[n]) for n, csi in enumerate(CSI)]
    records.append(atheros_record(CSI[0], 9, frame=b"\xd4" + bytes(19)))  # an ACK names no sender
    np.testing.assert_array_equal(csi_of(parse(*records)[0]), CSI[1:])
    np.testing.assert_array_equal(csi_of(parse(*records, mac=OTHER_MAC)[0]), CSI[:1])
    with pytest.raises(InputError, match=r"no packet from 00:.*no address \(1\)"):
        parse(*records, mac="00:00:00:00:00:00")


def test_a_real_log_agrees_with_csiread(shared_data):
    path = shared_data / "captures/other/atheros.dat"
    capture = read_capture(path, CaptureOptions(mac="04:f0:21:2c:79:37"))
    expected, times_us = read_with_csiread(path, 3, 2)
    assert (capture.csi.shape, capture.skipped) == ((401, 3, 2, 56), {})
    np.testing.assert_array_equal(capture.csi, expected)
    np.testing.assert_allclose(capture.time_s, (times_us - times_us[0]) / 1e6)


def test_a_real_log_shows_that_the_chains_vary_fastest(shared_data):
    """Each chain has a gain control of its own, which scales both of its streams alike."""
    csi = read_capture(shared_data / "captures/other/atheros.dat").csi
    gain_steps = np.diff(np.log(np.abs(csi).mean(-1)), axis=0)
    alike = np.corrcoef(gain_steps[:, :, 0].T, gain_steps[:, :, 1].T)[:3, 3:]
    np.testing.assert_array_equal(alike > 0.9, np.eye(3))
