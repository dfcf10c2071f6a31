import struct

import numpy as np
import pytest

from rfcrate.capture import read_capture
from rfcrate.errors import InputError
from tests.support.captures import MAC, OTHER_MAC, channel, csi_of, parse, times_of
from tests.support.chip_captures import feitcsi_record

# By band: the subcarriers, and where FeitCSI's own tables put the pilots of their lower half.
HE_80_PILOTS = [32, 100, 166, 234, 274, 342, 408, 476]
BANDS = {
    ("non-HT", 20): (np.r_[-26:0, 1:27], [5, 19]),
    ("non-HT", 80): (np.r_[-26:0, 1:27], [5, 19]),
    ("HT", 20): (np.r_[-28:0, 1:29], [7, 21]),
    ("HT", 40): (np.r_[-58:-1, 2:59], [5, 33, 47]),
    ("VHT", 20): (np.r_[-28:0, 1:29], [7, 21]),
    ("VHT", 40): (np.r_[-58:-1, 2:59], [5, 33, 47]),
    ("VHT", 80): (np.r_[-122:-1, 2:123], [19, 47, 83, 111]),
    ("VHT", 160): (
        np.r_[-250:-129, -126:-5, 6:127, 130:251],
        [19, 47, 83, 111, 130, 158, 194, 222],
    ),
    ("HE", 20): (np.r_[-122:-1, 2:123], [6, 32, 74, 100]),
    ("HE", 40): (np.r_[-244:-2, 3:245], [6, 32, 74, 100, 140, 166, 208, 234]),
    ("HE", 80): (np.r_[-500:-2, 3:501], HE_80_PILOTS),
    ("HE", 160): (
        np.r_[-1012:-514, -509:-11, 12:510, 515:1013],
        [*HE_80_PILOTS, 519, 587, 653, 721, 761, 829, 895, 963],
    ),
}
CSI = channel(4, 2, 1, 56, limit=30_000)


@pytest.mark.parametrize("band", BANDS, ids=str)
@pytest.mark.parametrize("links", [(1, 1), (2, 1), (1, 2), (2, 2)], ids=str)
def test_every_band_has_its_subcarriers_and_junk_pilots(band, links):
    subcarriers, lower_pilots = BANDS[band]
    csi = channel(2, *links, len(subcarriers), limit=32_767)
    runs, parser = parse(*(feitcsi_record(each, n, band=band) for n, each in enumerate(csi)))
    np.testing.assert_array_equal(csi_of(runs), csi)
    layout, pilots = runs[0].layout, subcarriers[lower_pilots]
    assert (layout.radio, parser.skipped) == ("feitcsi", {})
    assert list(layout.subcarriers) == subcarriers.tolist()
    assert list(layout.junk) == [*pilots, *-pilots[::-1]]


@pytest.mark.parametrize(("name", "tones", "filler"), [("VHT", 484, 14), ("HE", 1992, 28)])
def test_the_filler_between_the_halves_of_160_mhz_is_dropped(name, tones, filler):
    csi = channel(2, 2, tones)
    stored = np.insert(csi, [tones // 2] * filler, 999, axis=-1)
    (run,), _ = parse(feitcsi_record(stored, band=(name, 160)))
    np.testing.assert_array_equal(run.csi[0], csi)


@pytest.mark.parametrize(
    ("band", "tones", "reason"),
    [
        (("EHT", 80), 996, "unsupported EHT frames of 80 MHz"),
        (("HE", 80), 242, "unsupported number of subcarriers for HE at 80 MHz"),
    ],
)
def test_other_bands_are_refused_by_name(band, tones, reason):
    with pytest.raises(InputError, match=reason):
        parse(feitcsi_record(channel(2, 1, tones), band=band))


def test_time_passes_a_wrap_and_a_pause_longer_than_the_fine_clock_lasts():
    times_us = [-5000, 5000, 20_005_000, 20_006_000]
    runs, parser = parse(*map(feitcsi_record, CSI, times_us))
    assert (times_of(runs).tolist(), parser.warnings) == ([0, 0.01, 20.01, 20.011], [])


def test_the_header_names_the_transmitter():
    records = list(map(feitcsi_record, CSI, range(4), [OTHER_MAC, MAC, MAC, MAC]))
    np.testing.assert_array_equal(csi_of(parse(*records)[0]), CSI[1:])
    np.testing.assert_array_equal(csi_of(parse(*records, mac=OTHER_MAC)[0]), CSI[:1])


def test_a_real_file_is_zero_on_its_junk_and_agrees_with_its_fine_clock(shared_data):
    path = shared_data / "captures/other/feitcsi.csi"
    capture = read_capture(path)
    assert (capture.csi.shape, capture.skipped) == ((48, 2, 1, 56), {})
    assert capture.csi[0, 0, 0, :2].tolist() == [99 - 70j, 130 - 18j]
    is_empty = ~capture.csi.any(axis=(0, 1, 2))
    assert tuple(capture.subcarriers[is_empty]) == capture.layout.junk
    ticks = np.ravel(list(struct.iter_unpack("<8xI708x", path.read_bytes())))
    np.testing.assert_allclose(np.diff(capture.time_s), np.diff(ticks) % 2**32 / 320e6, atol=3e-6)
