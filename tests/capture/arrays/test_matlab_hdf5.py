import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from rfcrate.capture.arrays.containers import read_contents
from rfcrate.errors import InputError
from tests.support.array_files import mat_v73

SIGNAL = np.arange(24).reshape(2, 3, 4) * (1 - 2j)


def test_arrays_keep_matlabs_axes_and_text_is_passed_over():
    data = mat_v73(x=SIGNAL, n=np.int8([[1, -2]]), note="text", nothing=None, s={"a": 1.0})
    contents = read_contents(data, "file")
    assert contents.shapes == {"x": [2, 3, 4], "n": [1, 2], "nothing": [0, 0], "s": [1, 1]}
    assert (contents.types["n"], contents.types["s"]) == ("int8", "struct (a)")
    np.testing.assert_array_equal(contents.arrays["x"], SIGNAL)


def test_a_file_that_matlab_wrote():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this scipy comes without its sample files")
    arrays = read_contents(path.read_bytes(), path).arrays
    np.testing.assert_allclose(arrays["testdouble"], [np.arange(9) * np.pi / 4])


def test_without_h5py_the_extra_is_named(monkeypatch):
    data = mat_v73(x=SIGNAL)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"\[hdf5\]"):
        read_contents(data, "file")


def test_nothing_outside_the_file_is_read(tmp_path):
    other = tmp_path / "other.mat"
    other.write_bytes(mat_v73(x=SIGNAL))

    def link(file):
        file["x"] = h5py.ExternalLink(str(other), "x")

    def link_in_a_cell(file):
        link(file["#refs#/0"])

    def storage(file):
        stored = file.create_dataset("x", (4, 4), "u1", external=[(str(other), 0, 16)])
        stored.attrs["MATLAB_class"] = np.bytes_("uint8")

    for edit, message in [(link, "a link"), (link_in_a_cell, "a link"), (storage, "another file")]:
        with pytest.raises(InputError, match=message):
            read_contents(mat_v73(edit, cells=[{"a": 1.0}]), "file", ["x"])


@pytest.mark.parametrize(
    ("kind", "dtype", "shape"),
    [("double", "f8", (2**20, 2**20)), ("cell", h5py.ref_dtype, (1, 2**19))],
)
def test_a_small_file_cannot_claim_a_large_variable(kind, dtype, shape):
    def claim(file):
        file.create_dataset("x", shape, dtype).attrs["MATLAB_class"] = np.bytes_(kind)

    with pytest.raises(InputError, match=r"its x .*too (large|much)"):
        read_contents(mat_v73(claim), "file", ["csi"])
