import numpy as np
import pytest

from rfcrate.capture import read_capture
from rfcrate.errors import InputError
from tests.support.array_files import espectre_npz, ht20_channel, npz
from tests.support.captures import channel, intel_record, nexmon_file, nexmon_payload, saved

CAPTURES = {
    "antennas 1 and 3": b"".join(
        intel_record(channel(2, 2, 30), time_us, (2, 0, 1)) for time_us in (0, 1234, 5678)
    ),
    "nexmon": nexmon_file([nexmon_payload(channel(64, seed=n), n) for n in range(3)]),
    "espectre": espectre_npz(ht20_channel()),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_what_convert_writes_is_the_same_capture(tmp_path, cli, name):
    path, out = saved(tmp_path, CAPTURES[name]), tmp_path / "out.npz"
    assert cli("convert", path, "--out", out).returncode == 0
    first, second = read_capture(path), read_capture(out)
    assert second.layout == first.layout
    np.testing.assert_array_equal(second.csi, first.csi)
    np.testing.assert_array_equal(second.time_s, first.time_s)


def test_an_older_file_is_read_unless_its_arrays_disagree(read):
    csi = channel(2, 1, 1, 3)
    arrays = {"time_s": [0, 0.5], "subcarriers": [-1, 0, 1], "usable": [True, False, True]}
    capture = read(npz(csi=csi, **arrays))
    assert (capture.layout.usable, capture.rate_hz) == ((-1, 1), 2)
    with pytest.raises(InputError, match="do not fit"):
        read(npz(csi=csi[..., :2], **arrays))
