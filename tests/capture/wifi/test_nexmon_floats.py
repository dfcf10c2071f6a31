import numpy as np
import pytest
from numpy.fft import ifftshift
from numpy.testing import assert_allclose

from tests.capture.wifi.nexmon_frames import filled, packed, received, room, subcarriers
from tests.support.captures import nexmon_file, nexmon_payload, parse


def decoded(links, chip):
    payloads = [nexmon_payload(ifftshift(w), 0, core, chip) for core, w in enumerate(links)]
    (run,), _ = parse(nexmon_file(payloads))
    return run.csi[0, :, 0], np.isin(run.layout.subcarriers, run.layout.usable)


def assert_proportional(found, expected):
    scale = np.vdot(found, expected) / np.vdot(found, found)
    for link, wanted in zip(found * scale, expected, strict=True):
        assert_allclose(link, wanted, atol=0.015 * abs(wanted).max())


@pytest.mark.parametrize("mhz", [20, 40, 80, 160])
@pytest.mark.parametrize("chip", [0x006A, 0xDEAD])
def test_status_bins_do_not_set_the_scale(mhz, chip):
    bins = received(room(mhz), filled(mhz, mhz))
    k = subcarriers(mhz)
    is_status = ~np.isin(k, filled(mhz, mhz)) | (abs(k) <= 2)
    largest = 0x3FFFFFDF if chip == 0x006A else 0x7FFFEF
    found, usable = decoded([np.where(is_status, largest, packed(bins, chip, -5))], chip)
    assert_proportional(found[:, usable], bins[None, usable])
    assert np.isfinite(abs(found) ** 2).all()


@pytest.mark.parametrize("chip", [0x006A, 0xDEAD])
def test_the_cores_of_a_frame_keep_their_ratio(chip):
    links = np.array([received(room(80, seed), filled(80, 80)) for seed in range(3)])
    exponents = np.array([0, -9, 1])
    words = [packed(bins, chip, e) for bins, e in zip(links, exponents, strict=True)]
    found, usable = decoded(words, chip)
    assert_proportional(found[:, usable], (links * 2.0 ** exponents[:, None])[:, usable])
