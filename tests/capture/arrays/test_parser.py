import io
import itertools
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from rfcrate.capture import CaptureOptions
from rfcrate.errors import InputError
from rfcrate.signal import ArrayFormat, SeriesFrontEnd, WifiFrontEnd

AXES = ("time", "rx", "tx", "bin")
SIGNAL = (np.arange(120) * (1 + 2j)).reshape(5, 2, 3, 4)


def encoded(kind, **arrays):
    file = io.BytesIO()
    if kind == "npy":
        np.save(file, *arrays.values(), allow_pickle=True)
    elif kind == "npz":
        np.savez_compressed(file, **arrays)
    else:
        savemat(file, arrays)
    return file.getvalue()


def front_end(axes=AXES, **declared):
    return SeriesFrontEnd(arrays=ArrayFormat(axes=axes, **{"rate_hz": 50, **declared}))


def read(data, reader=None, options=CaptureOptions()):  # noqa: B008
    runs = (reader or front_end()).parser("take", options).read_all([data])
    return np.concatenate([run.csi for run in runs]), np.concatenate([run.time_s for run in runs])


@pytest.mark.parametrize("kind", ["npy", "npz", "mat"])
def test_any_order_of_axes_gives_the_same_packets(kind):
    for order in itertools.permutations(range(4)):
        reader = front_end([AXES[axis] for axis in order])
        values, time_s = read(encoded(kind, signal=SIGNAL.transpose(order)), reader)
        np.testing.assert_array_equal(values, SIGNAL)
        assert time_s.tolist() == [0, 0.02, 0.04, 0.06, 0.08]


def test_integer_pairs_are_complex_numbers():
    pairs = np.array([[[1, -2], [3, 4]]], ">i2")
    values, _ = read(encoded("npy", pairs=pairs), front_end(("time", "bin", "iq")))
    assert values.tolist() == [[[[1 - 2j, 3 + 4j]]]]


def test_matlab_adds_and_drops_axes_of_length_one():
    assert read(encoded("mat", x=np.ones(7)), front_end(("time",)))[0].shape == (7, 1, 1, 1)
    reader = front_end(("time", "bin", "rx"))
    assert read(encoded("mat", x=np.ones((7, 3))), reader)[0].shape == (7, 1, 1, 3)


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_named_variables_and_their_times(kind):
    data = encoded(kind, csi=SIGNAL, clock=np.array([7, 7.5, 8, 8, 9]), note="text")
    reader = front_end(rate_hz=None, times="clock")
    assert read(data, reader)[1].tolist() == [0, 0.5, 1, 1, 2]
    assert read(data, reader, CaptureOptions(rate_hz=1))[1].tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match=r"expected one array.*csi \[5, 2, 3, 4\], clock"):
        read(data)
    with pytest.raises(InputError, match="Did you mean 'csi'"):
        read(data, front_end(variable="cis"))
    with pytest.raises(InputError, match="go back"):
        read(encoded(kind, csi=SIGNAL, clock=-np.arange(5.0)), reader)
    with pytest.raises(InputError, match="over 30 years"):  # nanoseconds
        read(encoded(kind, csi=SIGNAL, clock=1e9 * np.arange(5.0)), reader)


@given(st.lists(st.integers(0, 2500), max_size=12))
def test_npy_arrays_in_a_row_stream_in_any_chunks(cuts):
    data = b"".join(encoded("npy", part=part) for part in np.split(SIGNAL, [2, 2, 3]))
    edges = [0, *sorted(cuts), len(data)]
    parser = front_end().parser("pipe")
    runs = [run for a, b in itertools.pairwise(edges) for run in parser.feed(data[a:b])]
    assert parser.finish() == []
    np.testing.assert_array_equal(np.concatenate([run.csi for run in runs]), SIGNAL)
    assert np.concatenate([run.time_s for run in runs]).tolist() == [n / 50 for n in range(5)]


@pytest.mark.parametrize(
    ("array", "found"),
    [
        (SIGNAL[0], r"\[2, 3, 4\]"),
        (SIGNAL.swapaxes(1, 2), r"\[5, 3, 2, 4\]"),
        (np.ones((5, 2, 3, 9)), r"\[5, 2, 3, 9\]"),  # more bins must not pass for the model's
    ],
)
def test_wrong_axes_are_refused_with_both_shapes(array, found):
    reader = front_end()
    fitted = reader.fitted_to([[reader.as_packets(SIGNAL)]])
    with pytest.raises(InputError, match=rf"\[time, rx 2, tx 3, bin 4\], found \w+ {found}"):
        read(encoded("npy", array=array), fitted)


def test_time_on_the_wrong_axis_shows_in_the_error():
    reader = front_end(("time", "bin"))
    recording = [reader.as_packets(np.ones((4, 500)))]
    with pytest.raises(InputError, match=r"\[time, bin\] with more time, found \[4, 500\]"):
        reader.fitted_to([recording]).tokenise(recording, "take")


def test_the_wifi_front_end_reads_arrays_as_it_reads_packets(tmp_path):
    csi = np.random.default_rng(0).normal(size=(100, 2, 1, 30, 2)).view(complex)[..., 0]
    stored = csi[:, :, 0].T
    savemat(tmp_path / "take.mat", {"csi": stored})
    wifi = WifiFrontEnd(arrays=ArrayFormat(axes=("subcarrier", "rx", "time"), rate_hz=100))
    wifi = wifi.fitted_to([wifi.read(tmp_path / "take.mat")])
    plain = WifiFrontEnd(layout=wifi.layout)
    expected = plain.tokenise([plain.as_packets(csi)], "packets").tokens
    np.testing.assert_array_equal(wifi.tokenise_file(tmp_path / "take.mat").tokens, expected)
    np.testing.assert_array_equal(wifi.as_packets(stored).csi, csi.astype(np.complex64))


def huge_header():
    file = io.BytesIO()
    header = {"descr": "<c8", "fortran_order": False, "shape": (10**6,) * 4}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("signal.npy", content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"time,value\n1,2\n", "is not a .npy, .npz or .mat file"),
        (encoded("npy", x=SIGNAL)[:-1], "ends in the middle"),
        (encoded("npy", x=SIGNAL[:0]), "empty array"),
        (encoded("npy", x=np.array([{}])), "expected an array of numbers, found object"),
        (encoded("npy", x=SIGNAL).replace(b"shape", b"sh(pe"), "damaged .npy"),
        (encoded("npz", x=SIGNAL)[:-30], "damaged or cut short"),
        (encoded("mat", x=SIGNAL)[:-30], "damaged .mat"),
        (b"MATLAB 7.3 MAT-file", "damaged .mat"),
        (huge_header(), "over 2 GiB"),
        (zipped(huge_header()), "over 2 GiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_used(data, message):
    with pytest.raises(InputError, match=message):
        read(data)
