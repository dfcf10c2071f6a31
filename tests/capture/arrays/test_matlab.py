import io
import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from rfcrate.capture.arrays.matlab import variables as read_variables

SAMPLES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
LIMIT_BYTES = 2**20


def numeric_variables(data, limit_bytes):
    return read_variables(data, limit_bytes).arrays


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
    refused, changed = set(), set()
    whole = numeric_variables(data, LIMIT_BYTES)
    for place, value in itertools.product(range(124, len(data)), (0, 14, 255)):
        try:
            found = numeric_variables(data[:place] + bytes([value]) + data[place + 1 :], 2**20)
        except ValueError:
            assert value != data[place]
            refused.add(place)
            continue
        assert {array.shape for array in found.values()} <= {(2, 3, 4), (1, 1)}
        if "x" in found and not np.array_equal(found["x"], whole["x"]):
            changed.add(place)
    assert {126, 127, 128, 132} <= refused  # the byte order, and the first type and size
    # Only zlib's checksum can tell that one of the 48 doubles has changed.
    assert not changed if compressed else 300 < len(changed) <= 48 * 8


def test_cells_and_structs_that_matlab_wrote_read_as_scipy_reads_them():
    paths = sorted([*SAMPLES.glob("teststruct_[67]*.mat"), *SAMPLES.glob("testcell_[67]*.mat")])
    if not paths:
        pytest.skip("this scipy comes without its sample files")
    for path in paths:
        cells = read_variables(path.read_bytes(), LIMIT_BYTES, ["", "complexfield"]).cells
        ((name, found),) = cells.items()
        expected = scipy.io.loadmat(path)[name]
        assert found.shape == expected.shape
        if found.kind == "cell":
            np.testing.assert_array_equal(found.records[3][""], expected[0, 3])
        else:
            assert found.fields == expected.dtype.names
            field = found.records[0]["complexfield"]
            np.testing.assert_array_equal(field, expected[0, 0]["complexfield"])


def test_unpacking_stops_at_the_limit():
    with pytest.raises(OverflowError):
        numeric_variables(saved(compressed=True), 100)


def test_the_limit_is_for_all_variables_together():
    file = io.BytesIO()
    scipy.io.savemat(file, dict.fromkeys("ab", np.zeros(100)), do_compression=True)
    assert len(numeric_variables(file.getvalue(), 2000)) == 2
    with pytest.raises(OverflowError):
        numeric_variables(file.getvalue(), 1000)
