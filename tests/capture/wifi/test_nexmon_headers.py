import numpy as np
import pytest
from numpy.fft import fftshift, ifftshift
from numpy.testing import assert_array_equal

from tests.capture.wifi.nexmon_frames import filled, room, subcarriers
from tests.support.captures import (
    MAC,
    OTHER_MAC,
    channel,
    csi_of,
    nexmon_2018_payload,
    nexmon_file,
    nexmon_gain_payload,
    nexmon_payload,
    parse,
)


@pytest.mark.parametrize("bins", [64, 128, 256])
@pytest.mark.parametrize("trailer", [b"", b"\xde\xad\xbe\xef"])
def test_reported_gains_are_passed_over(bins, trailer):
    csi = channel(10, 2, bins)
    payloads = [nexmon_gain_payload(csi[n, core], n, core) for n, core in np.ndindex(10, 2)]
    runs, parser = parse(nexmon_file(payload + trailer for payload in payloads))
    assert_array_equal(csi_of(runs)[:, :, 0], fftshift(csi, 2))
    assert (parser.skipped, parser.warnings) == ({}, [])


@pytest.mark.parametrize(("values", "mhz"), [(255, 80), (256, 80), (128, 40), (64, 20)])
def test_the_2018_header_is_read_with_a_word_on_what_is_assumed(values, mhz):
    csi = channel(10, mhz * 16 // 5)
    csi[:, values:] = 0
    (run,), parser = parse(nexmon_file(nexmon_2018_payload(bins[:values]) for bins in csi))
    assert_array_equal(run.csi[:, 0, 0], fftshift(csi, 1))
    assert -1 in run.layout.junk
    (warning,) = parser.warnings
    assert f"BCM4339 at {mhz} MHz" in warning


def test_the_2018_header_names_its_transmitter():
    csi = channel(6, 255)
    payloads = [nexmon_2018_payload(bins, (MAC, OTHER_MAC)[n % 2]) for n, bins in enumerate(csi)]
    runs, _ = parse(nexmon_file(payloads), mac=OTHER_MAC)
    assert_array_equal(csi_of(runs)[:, 0, 0, 128:], csi[1::2, :128])


@pytest.mark.parametrize("magic", [b"\x11\x11\x11\x11", b"\x11\x11\xc6\x88"])
@pytest.mark.parametrize("lost_bytes", [4, 8])
def test_a_cut_datagram_is_not_taken_for_one_of_2018(magic, lost_bytes):
    whole = magic + nexmon_payload(channel(256))[4:]
    runs, parser = parse(nexmon_file([whole, whole[:-lost_bytes]]))
    assert (len(csi_of(runs)), parser.skipped, parser.warnings) == (1, {"damaged": 1}, [])


@pytest.mark.parametrize(("capture_mhz", "width_mhz"), [(20, 20), (40, 40), (80, 80), (80, 20)])
@pytest.mark.parametrize("start", [18, 22])
def test_the_nulls_tell_four_bytes_of_gains_from_a_trailer(capture_mhz, width_mhz, start):
    in_use = np.isin(subcarriers(capture_mhz), filled(capture_mhz, width_mhz))
    csi = np.round(900 * room(capture_mhz) * in_use) + 3
    whole = nexmon_payload(ifftshift(csi))
    gains = b"\x07\x00\x00\x00"
    payload = whole[:18] + gains + whole[18:] if start == 22 else whole + gains
    runs, parser = parse(nexmon_file([payload] * 3))
    assert_array_equal(csi_of(runs)[:, 0, 0], [csi] * 3)
    assert any("22-byte" in warning for warning in parser.warnings) == (start == 22)
