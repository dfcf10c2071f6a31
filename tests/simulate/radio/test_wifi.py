"""The writers against csiread, which shares no code with them."""

import csiread
import numpy as np

from rfcrate.simulate.radio.wifi import ESP32_SUBCARRIERS, encode_esp32, encode_intel5300

NUMBERS = np.arange(20)


def random_csi(antennas, subcarriers):
    real, imaginary = np.random.default_rng(0).integers(-128, 128, (2, 20, antennas, subcarriers))
    return real + 1j * imaginary


def test_csiread_reads_back_every_intel_value(tmp_path):
    csi, clock_us = random_csi(3, 30), 2**32 - 50_000 + 10_000 * NUMBERS
    (tmp_path / "a.dat").write_bytes(encode_intel5300(csi, clock_us, NUMBERS))
    read = csiread.Intel(str(tmp_path / "a.dat"), 3, 1, if_report=False)
    read.read()
    np.testing.assert_array_equal(read.csi[..., 0].swapaxes(1, 2), csi)
    np.testing.assert_array_equal(read.timestamp_low, clock_us % 2**32)
    np.testing.assert_array_equal(read.bfee_count, NUMBERS)
    assert len({tuple(order) for order in read.perm}) > 3


def test_csiread_reads_back_every_esp32_value(tmp_path):
    csi, clock_us = random_csi(1, 52), 2**31 - 50_000 + 10_000 * NUMBERS
    rows = [line.split(",", 24) for line in encode_esp32(csi, clock_us, NUMBERS).decode().split()]
    # csiread knows only ESP32-CSI-Tool's lines, which wrap the same values in other punctuation.
    lines = [
        ",".join([*row[:22], "0,0.0", row[22], row[24][1:-2].replace(",", " ") + " ]\n"])
        for row in rows
    ]
    (tmp_path / "a.csv").write_text("".join(lines))
    read = csiread.ESP32(str(tmp_path / "a.csv"), if_report=False)
    read.read()
    usable = np.array(ESP32_SUBCARRIERS) != 1  # subcarrier 1 lies in the junk first word
    np.testing.assert_array_equal(read.csi[:, ESP32_SUBCARRIERS][:, usable], csi[:, 0, usable])
    assert not read.csi[:, 27:38].any()
    assert list(read.local_timestamp[4:6]) == [2**31 - 10_000, -(2**31)]


def test_values_that_are_too_large_clip_and_do_not_wrap():
    line = encode_esp32(np.full((1, 1, 52), 300 - 300j), NUMBERS[:1], NUMBERS[:1])
    assert line.endswith(b',-128,127]"\n')
