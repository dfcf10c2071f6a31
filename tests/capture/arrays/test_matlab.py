import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from rfcrate.capture.arrays.matlab import numeric_variables

SAMPLES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
LIMIT_BYTES = 2**20


def saved(compressed):
    file = io.BytesIO()
    variables = {"x": np.arange(24).reshape(2, 3, 4) * (1 + 1j), "n": np.int16([3]), "note": "a"}
    scipy.io.savemat(file, variables, do_compression=compressed)
    return file.getvalue()


def test_files_that_matlab_wrote_read_as_scipy_reads_them():
    """Both byte orders, with and without compression, from MATLAB 5.3 to 7.4."""
    paths = [path for path in SAMPLES.glob("test*_[567].*.mat") if "hdf5" not in path.name]
    if not paths:
        pytest.skip("this scipy comes without its sample files")
    compared = 0
    for path in paths:
        found = numeric_variables(path.read_bytes(), LIMIT_BYTES)
        expected = {
            name: value
            for name, value in scipy.io.loadmat(path).items()
            if type(value) is np.ndarray and value.dtype.kind in "cfiu" and name[0] != "_"
        }
        assert found.keys() == expected.keys()
        for name, value in expected.items():
            np.testing.assert_array_equal(found[name], value)
            compared += 1
    assert compared > 20


@pytest.mark.parametrize("compressed", [False, True])
def test_a_damaged_byte_anywhere_is_a_value_error_or_keeps_the_shape(compressed):
    data = saved(compressed)
    for place in range(124, len(data)):
        for value in (0, 14, 255):
            with suppress(ValueError):
                found = numeric_variables(data[:place] + bytes([value]) + data[place + 1 :], 2**20)
                assert {array.shape for array in found.values()} <= {(2, 3, 4), (1, 1)}


def test_unpacking_stops_at_the_limit():
    with pytest.raises(OverflowError):
        numeric_variables(saved(compressed=True), 100)
