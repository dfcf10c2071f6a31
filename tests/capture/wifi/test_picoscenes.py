import struct

import csiread
import numpy as np
import pytest

from rfcrate.capture import open_parser
from rfcrate.capture.wifi.picoscenes import MAX_FRAME_BYTES
from rfcrate.errors import InputError
from tests.support.captures import MAC, OTHER_MAC, channel, csi_of, parse, saved, times_of
from tests.support.chip_captures import (
    csi_segment,
    data_frame,
    picoscenes_frame,
    segment,
    signal_matrix,
)

TONES = {"intel5300": 30, "qca9300": 56, "ax200": 56, "ax210": 56, "usrp": 56}
CSI = channel(2, 2, 56)
SEGMENT = csi_segment(CSI, "qca9300")
FRAME = picoscenes_frame(SEGMENT)


def only_packet(csi_part):
    (run,), parser = parse(picoscenes_frame(csi_part))
    assert not parser.skipped
    return run.layout, run.csi[0]


def read_with_csiread(path, shape):
    chains, streams, tones = shape
    reader = csiread.Picoscenes(str(path), {"CSI": (tones, chains, streams)}, if_report=False)
    reader.read()
    return reader.raw


@pytest.mark.parametrize("device", TONES)
@pytest.mark.parametrize("version", range(1, 8))
def test_every_device_in_every_version(device, version):
    csi = channel(3, 2, 2, TONES[device])
    versions = {"version": 1 + version // 5, "basic_version": min(version, 5)}
    frames = [
        picoscenes_frame(csi_segment(each, device, version), 2**32 + 500 * (n - 1), **versions)
        for n, each in enumerate(csi)
    ]
    runs, parser = parse(*frames, mac=MAC)
    np.testing.assert_array_equal(csi_of(runs), csi)
    assert (runs[0].layout.radio, parser.skipped) == ("picoscenes", {})
    assert times_of(runs).tolist() == [0, 0.0005, 0.001]


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize(
    ("device", "width_mhz", "tones"),
    [("intel5300", 20, 30), ("intel5300", 40, 30), ("qca9300", 20, 56), ("qca9300", 40, 114)],
)
def test_cards_agree_with_csiread(tmp_path, version, device, width_mhz, tones):
    offset = -32 if device == "qca9300" else 0  # csiread leaves one of a 5300's indices unshifted
    part = csi_segment(channel(3, 2, tones), device, version, ("HT", width_mhz), offset)
    layout, csi = only_packet(part)
    (expected,) = read_with_csiread(saved(tmp_path, picoscenes_frame(part)), csi.shape)["CSI"]
    np.testing.assert_array_equal(csi, expected["CSI"].transpose(1, 2, 0))
    assert list(layout.usable) == expected["SubcarrierIndex"].tolist()


def test_an_intel_5300s_chains_are_put_in_antenna_order():
    stored = channel(2, 1, 30)
    layout, csi = only_packet(csi_segment(stored, "intel5300", offset=32, antennas=(2, 0)))
    assert (layout.rx, layout.subcarriers[13:16]) == ((0, 2), (30, 31, 33))
    np.testing.assert_array_equal(csi, stored[::-1])


def test_an_ax210s_pilots_are_junk_and_move_with_the_offset():
    layout, _ = only_packet(csi_segment(CSI, "ax210", offset=32))
    assert (layout.subcarriers[0], layout.junk) == (4, (11, 25, 39, 53))
    layout, _ = only_packet(csi_segment(channel(2, 1, 2020), "ax210", band=("HE", 160)))
    assert (layout.shape, len(layout.usable)) == ((2, 1, 1992), 1960)


@pytest.mark.parametrize("major", "CR")
@pytest.mark.parametrize("version", [1, 2])
def test_a_usrps_matrix_in_either_order_gives_its_first_symbol(major, version):
    csi = channel(3, 2, 5)
    matrix = signal_matrix(np.stack([csi.T, -csi.T], -1), version, major=major)
    layout, read = only_packet(csi_segment(csi, "usrp", indices=range(-2, 3), matrix=matrix))
    np.testing.assert_array_equal(read, csi)
    assert layout.usable == (-2, -1, 1, 2)


def usrp_frame(**options):
    return picoscenes_frame(csi_segment(CSI, "usrp", **options))


SKIPPED = {
    "unsupported PicoScenes frame of version 3": [picoscenes_frame(SEGMENT, version=3)],
    "unsupported PicoScenes CSI segment of version 8": [
        picoscenes_frame(csi_segment(CSI, "qca9300", 8))
    ],
    "unsupported PicoScenes RxSBasic segment of version 6": [
        picoscenes_frame(SEGMENT, basic_version=6)
    ],
    "unsupported PicoScenes device: SoapySDR": [picoscenes_frame(csi_segment(CSI, "soapy"))],
    "unsupported EHT frames of 20 MHz": [
        picoscenes_frame(csi_segment(CSI, "ax210", band=("EHT", 20)))
    ],
    "impossible antenna order": [
        picoscenes_frame(csi_segment(channel(2, 1, 30), "intel5300", antennas=(1, 1)))
    ],
    "not CSI": [picoscenes_frame(segment(b"LegacyCSI", 4, b""))],
    "damaged": [
        picoscenes_frame(struct.pack("<I", 10**6) + SEGMENT[4:]),
        picoscenes_frame(segment(b"CSI", 4, SEGMENT[10:30])),
        picoscenes_frame(segment(b"CSI", 4, SEGMENT[10:-1])),
        picoscenes_frame(segment(b"CSI", 999, SEGMENT[10:])),
        picoscenes_frame(b"", mpdu=b""),
        usrp_frame(indices=[0] * 56),
        usrp_frame(matrix=signal_matrix(CSI.T)[:-1]),
        usrp_frame(matrix=signal_matrix(CSI)),
        usrp_frame(matrix=signal_matrix(np.full(CSI.T.shape, 1e300))),
        usrp_frame(matrix=b"BBv2\4"),
        picoscenes_frame(SEGMENT, mpdu=bytes(MAX_FRAME_BYTES)),
    ],
}


@pytest.mark.parametrize("reason", SKIPPED)
def test_what_is_not_read_is_counted_by_name(reason):
    for frame in SKIPPED[reason]:
        runs, parser = parse(FRAME + frame + FRAME)
        assert (len(csi_of(runs)), parser.skipped) == (2, {reason: 1})


def test_a_file_of_a_later_version_is_refused_by_name():
    with pytest.raises(InputError, match=r"CSI segment of version 8.*toolbox"):
        parse(picoscenes_frame(csi_segment(CSI, "ax210", 8)))


def test_a_frame_that_a_reply_carries_is_not_a_packet():
    carried = picoscenes_frame(csi_segment(-CSI, "qca9300"))
    own_header = struct.pack("<II", 0x20150315, 0x20201110)
    body = own_header + struct.pack("<I", len(carried)) + carried
    reply = picoscenes_frame(SEGMENT, mpdu=data_frame(body=body))
    for size in (1, 2 * len(reply)):
        runs, parser = parse(
            *((reply * 2)[at : at + size] for at in range(0, 2 * len(reply), size))
        )
        np.testing.assert_array_equal(csi_of(runs), [CSI, CSI])
        assert not parser.skipped


@pytest.mark.parametrize("version", [1, 2])
def test_the_first_mpdu_names_the_transmitter(version):
    mpdus = [data_frame(OTHER_MAC), b"", data_frame(), data_frame()]
    frames = [picoscenes_frame(SEGMENT, n, version=version, mpdu=mpdus[n]) for n in range(4)]
    assert parse(*frames)[1].skipped == {"other transmitter": 2}
    assert parse(*frames, mac=OTHER_MAC)[1].skipped == {"other transmitter": 3}


def test_a_real_file_agrees_with_csiread(shared_data):
    path = shared_data / "captures/other/picoscenes.csi"
    parser = open_parser(path.name)
    runs = parser.read_all([path.read_bytes()])
    frames = read_with_csiread(path, (2, 2, 30))
    assert (len(frames), parser.skipped) == (112, {})
    packets = [(run.layout, csi) for run in runs for csi in run.csi]
    for (layout, csi), expected in zip(packets, frames["CSI"], strict=True):
        chains, streams, _ = csi.shape
        selection = int(expected["Info"]["ANTSEL"])
        antennas = [selection >> 2 * chain & 3 for chain in range(chains)]
        in_chain_order = csi[[layout.rx.index(antenna) for antenna in antennas]]  # as csiread's
        stored = expected["CSI"][:, :chains, :streams].transpose(1, 2, 0)
        np.testing.assert_array_equal(in_chain_order, stored)
    times_us = frames["RxSBasic"]["Timestamp"]
    np.testing.assert_allclose(times_of(runs), (times_us - times_us[0]) / 1e6)
