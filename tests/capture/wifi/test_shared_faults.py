"""Made-up Intel and Nexmon captures that come with their right values."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rfcrate.capture import gather, read_capture
from tests.support.captures import parse


@pytest.mark.parametrize(
    "name",
    [
        "intel-few-odd.dat",
        "nexmon-mixed-widths.pcap",
        "nexmon-empty-bins.pcap",
        "nexmon-4366-status-bins.pcap",
        "nexmon-2018.pcap",
        "nexmon-gain.pcap",
    ],
)
def test_the_values_are_right_from_a_file_and_live(shared_data, name):
    path = shared_data / "faults" / name
    capture = read_capture(path)
    with np.load(f"{path}.expected.npz") as expected:
        assert list(capture.layout.usable) == expected["subcarriers"].tolist()
        assert sum(capture.skipped.values()) == expected["dropped"]
        usable = capture.csi[..., np.isin(capture.subcarriers, capture.layout.usable)]
        for found, wanted in zip(usable, expected["csi"], strict=True):
            scale = np.vdot(found, wanted) / np.vdot(found, found)
            assert np.linalg.norm(found * scale - wanted) < 0.002 * np.linalg.norm(wanted)
    data = path.read_bytes()
    runs, _ = parse(*(data[at : at + 700] for at in range(0, len(data), 700)))
    assert_array_equal(gather(runs, capture.layout).csi, capture.csi)
