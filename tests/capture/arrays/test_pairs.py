"""Interleaved I and Q, under `front_end.arrays`."""

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.capture.options import Declared
from rfcrate.errors import InputError
from rfcrate.signal import ArrayFormat, SeriesFrontEnd
from tests.support.array_files import esp32_rows, ht20_channel, mat_v7, npy
from tests.support.captures import channel, csi_of

CSI = ht20_channel()
ROWS = esp32_rows(CSI, "centred")
SINE = np.int16(1000 * np.sin(0.2 * np.arange(20 * 128))).reshape(20, 128)


def front_end(*axes, **fields):
    return SeriesFrontEnd(arrays=ArrayFormat(axes=axes or ("time", "bin"), rate_hz=50), **fields)


def read(data, reader=None, **options):
    parser = (reader or front_end()).parser("take", CaptureOptions(**options))
    return csi_of(parser.read_all([data]))[:, 0, 0], parser.warnings


@pytest.mark.parametrize(
    ("data", "reader"),
    [
        (npy(ROWS), front_end()),
        (npy(ROWS.astype(np.float32)), front_end()),
        (npy(esp32_rows(channel(20, 64))), front_end()),
        *((npy(esp32_rows(CSI * 1j ** (n * np.arange(64)))), front_end()) for n in (1, 2, 3)),
        (mat_v7(x=ROWS.T), front_end("bin", "time")),
    ],
    ids=range(7),
)
def test_undeclared_pairs_are_refused_with_the_option(data, reader):
    with pytest.raises(InputError, match=r"I and Q.*--values qi.*--values iq"):
        read(data, reader)


def test_declared_pairs_are_read():
    np.testing.assert_array_equal(read(npy(ROWS), values="qi")[0], CSI)
    np.testing.assert_array_equal(read(npy(ROWS), values="iq")[0], 1j * CSI.conj())
    np.testing.assert_array_equal(read(npy(esp32_rows(CSI)), values="qi", order="fft")[0], CSI)
    np.testing.assert_array_equal(read(npy(ROWS.T), front_end("bin", "time"), values="qi")[0], CSI)
    on_an_axis = npy(ROWS.reshape(20, 64, 2)), front_end("time", "bin", "iq")
    np.testing.assert_array_equal(read(*on_an_axis, values="qi")[0], CSI)
    degrees = np.stack([np.abs(CSI), np.angle(CSI, deg=True)], -1).reshape(20, 128)
    np.testing.assert_allclose(read(npy(degrees), values="amplitude-phase")[0], CSI, atol=1e-4)
    with pytest.raises(InputError, match="no pairs along the axis 'bin'"):
        read(npy(ROWS[:, 1:]), values="qi")


def test_a_model_remembers_for_files_and_for_callers_arrays():
    reader = front_end(declared=Declared(values="qi"))
    np.testing.assert_array_equal(read(npy(ROWS), reader)[0], CSI)
    np.testing.assert_array_equal(reader.as_packets(ROWS).csi[:, 0, 0], CSI)


@pytest.mark.parametrize(
    ("array", "values"),
    [
        (np.abs(ROWS), None),
        (-np.abs(ROWS) - 1, None),
        (ROWS / 7, None),
        (SINE, None),
        (ROWS, "amplitude"),
    ],
    ids=["amplitudes", "decibels", "standardised", "a real signal", "declared"],
)
def test_real_values_stay_real(array, values):
    found, warnings = read(npy(array), values=values)
    np.testing.assert_array_equal(found, array.astype(np.float32))
    assert not warnings


def test_a_model_that_was_trained_on_them_as_real_values_goes_on_with_a_warning():
    trained = front_end().fitted_to([[front_end().as_packets(ROWS)]])
    found, (warning,) = read(npy(ROWS), trained)
    np.testing.assert_array_equal(found, ROWS)
    assert "--values qi" in warning
