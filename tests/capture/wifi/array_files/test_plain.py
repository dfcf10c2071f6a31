import json

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions, open_parser, read_capture, read_packets
from rfcrate.errors import InputError
from tests.support.array_files import esp32_rows, ht20_channel, mat_v7, mat_v73, npy, npz
from tests.support.captures import channel, csi_of, parse, saved, times_of

CSI = ht20_channel()
LINKS = channel(20, 3, 2, 30)
SAVERS = [lambda csi: npy(csi), npz, mat_v7, mat_v73]


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(
    ("array", "values"),
    [
        (esp32_rows(CSI), "qi"),
        (esp32_rows(CSI, "centred").reshape(20, 64, 2)[..., ::-1], "iq"),
        (np.hstack([np.abs(CSI), np.angle(CSI)]), "amplitude-phase"),
        (np.fft.ifftshift(CSI, axes=1), None),
    ],
    ids=["qi", "iq axis", "amplitude-phase", "complex"],
)
def test_each_spelling_gives_the_same_packets(read, save, array, values):
    capture = read(save(csi=array), values=values, rate_hz=50)
    np.testing.assert_allclose(capture.csi[:, 0, 0], CSI, atol=1e-4)
    assert (capture.rate_hz, len(capture.layout.usable)) == (pytest.approx(50), 56)


@pytest.mark.parametrize("array", [LINKS, LINKS.transpose(0, 3, 1, 2)], ids=["last", "csiread's"])
def test_the_long_axis_holds_the_subcarriers(read, array):
    np.testing.assert_array_equal(read(npy(array)).csi, LINKS)


def test_two_arrays_can_hold_a_part_each(read):
    for parts in ({"amp": np.abs(CSI), "phase": np.angle(CSI)}, {"I": CSI.real, "Q": CSI.imag}):
        np.testing.assert_allclose(read(npz(**parts)).csi[:, 0, 0], CSI, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time_s", 1.7e9 + np.arange(20) / 100),
        ("timestamps", 1.7e12 + 10 * np.arange(20)),
        ("t", 10_000 * np.arange(20, dtype="u4")[:, None]),
    ],
)
def test_a_files_own_times_are_used(read, name, times):
    capture = read(npz(csi=CSI, label=np.arange(20), **{name: times}), fallback_rate_hz=7)
    np.testing.assert_allclose(capture.time_s, np.arange(20) / 100, atol=1e-6)


@pytest.mark.parametrize("others", [{}, {"t": np.arange(20)}], ids=["none", "a count"])
def test_without_times_training_asks_for_the_rate(tmp_path, others):
    path = saved(tmp_path, npz(csi=CSI, **others))
    with pytest.raises(InputError, match="--rate"):
        read_packets(path, open_parser("file"))
    runs = read_packets(path, open_parser("file", CaptureOptions(fallback_rate_hz=50)))
    np.testing.assert_allclose(times_of(runs), np.arange(20) / 50)


def test_arrays_in_a_row_are_one_stream():
    rows = esp32_rows(CSI)
    data = npy(rows[:18]) + npy(rows[18]) + npy(rows[19:]) + npy(rows)[:-1]
    runs, parser = parse(data[:999], data[999:], values="qi", fallback_rate_hz=50)
    np.testing.assert_array_equal(csi_of(runs)[:, 0, 0], CSI)
    np.testing.assert_allclose(times_of(runs), np.arange(20) / 50)
    assert parser.skipped == {"cut short": 1}


def test_an_array_that_a_reconnection_cuts_is_dropped():
    parser = open_parser("live", CaptureOptions(rate_hz=50))
    assert not parser.feed(npy(CSI)[:-100])
    parser.resume()
    np.testing.assert_array_equal(csi_of(parser.feed(npy(CSI)))[:, 0, 0], CSI)
    assert parser.skipped == {"cut short": 1}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (npy(esp32_rows(CSI)), {}, "128 numbers.*--values"),
        (npy(esp32_rows(CSI)), {"values": "amplitude"}, "negative"),
        (npy(esp32_rows(CSI)), {"values": "qi", "order": "centred"}, "--order fft"),
        (npy(channel(30, 500)), {}, "packets first"),
        (npy(channel(3, 30, 500)), {}, "packets first"),
        (npy(channel(128, 84)), {}, "packets first"),
        (npy(CSI) + npy(CSI[:, :52]), {}, "another kind"),
        (npy(CSI), {"mac": "02:00:00:00:00:01"}, "Leave out --mac"),
        (npz(a=CSI, b=CSI), {}, r"found a \[20, 64\], b"),
        (npz(csi=CSI, time_s=np.full(20, np.nan)), {}, "not finite"),
    ],
    ids=range(10),
)
def test_what_is_unclear_is_refused(read, data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


def test_inspect_lists_an_array_until_it_is_declared(tmp_path, cli):
    path = saved(tmp_path, npy(esp32_rows(CSI)))
    assert json.loads(cli("inspect", path, "--json").stdout)["kind"] == "arrays"
    summary = json.loads(cli("inspect", path, "--json", "--values", "qi", "--rate", 9).stdout)
    assert (summary["subcarriers"], summary["rate_hz"]) == (64, 9)


@pytest.mark.parametrize(("name", "values"), [("iq-pairs.npy", "qi"), ("cells.mat", None)])
def test_the_reported_faults(shared_data, name, values):
    capture = read_capture(shared_data / "faults" / name, CaptureOptions(values=values))
    expected = np.load(shared_data / "faults" / f"{name}.expected.npz")
    columns = np.searchsorted(capture.subcarriers, expected["subcarriers"])
    np.testing.assert_array_equal(capture.csi[..., columns], expected["csi"])
