"""console_test's lines, the C5's 12 bits, and logs that were saved again with other columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfcrate.capture import CaptureOptions, read_capture
from tests.support import captures
from tests.support.captures import csi_of, esp32_line, esp32_lines, parse, times_of
from tests.support.tables import (
    CONSOLE_HEADER,
    channel,
    columns_of,
    console_log,
    resaved,
    table,
    twelve_bit_bytes,
)

CSI = channel(20)
TIMES_S = np.arange(20) / 100
NAMES = CONSOLE_HEADER.replace("timestamp,taget_seq,taget,", "").replace("agc_gain,fft_gain,", "")
LOG = NAMES.encode() + b"".join(esp32_lines(np.fft.ifftshift(CSI, -1), secondary=0))
COLUMNS = columns_of(LOG)


def assert_reads_right(log):
    runs, parser = parse(log)
    assert_array_equal(csi_of(runs)[:, 0, 0], CSI)
    assert_allclose(times_of(runs), TIMES_S)
    assert runs[0].layout == parse(LOG)[0][0].layout
    assert not parser.skipped and not parser.warnings


@pytest.mark.parametrize("as_base64", [False, True])
@pytest.mark.parametrize("gains", [False, True])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("more_values", [0, 112])
def test_console_lines_give_the_packets_of_a_classic_log(as_base64, gains, header, more_values):
    log = console_log(CSI, as_base64, gains=gains, more_values=more_values)
    assert_reads_right(log if header else log.partition(b"\n")[2])


def test_base64_that_has_lost_bytes_is_counted():
    lines = console_log(CSI, as_base64=True).splitlines(keepends=True)
    lines[3], lines[5] = lines[3][:-30] + lines[3][-26:], lines[5][:-30] + lines[5][-29:]
    runs, parser = parse(*lines)
    assert_array_equal(csi_of(runs)[:, 0, 0], np.delete(CSI, [2, 4], 0))
    assert parser.skipped == {"damaged": 2}


def without(*names):
    return {name: cells for name, cells in COLUMNS.items() if name not in names}


@pytest.mark.parametrize(
    "columns",
    [
        pytest.param({"": range(20), **COLUMNS}, id="an index"),
        pytest.param({"label": ["sit, slowly"] * 20, **COLUMNS}, id="a quoted label first"),
        pytest.param({"type": COLUMNS["type"], "x": [""] * 20, **COLUMNS}, id="an empty column"),
        pytest.param(dict(reversed(COLUMNS.items())), id="reversed"),
        pytest.param({name.upper(): cells for name, cells in COLUMNS.items()}, id="upper case"),
        pytest.param(without("type"), id="no marker"),
        pytest.param(without("mac", "len", "secondary_channel", "rssi"), id="dropped"),
        pytest.param({"t": TIMES_S + 1.7e9, **without("local_timestamp")}, id="the host's clock"),
    ],
)
@pytest.mark.parametrize("delimiter", ",;")
def test_columns_are_found_by_name(columns, delimiter):
    assert_reads_right(
        b"\xef\xbb\xbf" + table(columns, delimiter=delimiter, lineterminator="\r\r\n")
    )


def test_a_console_log_needs_only_its_data_and_a_time():
    assert_reads_right(resaved(console_log(CSI, as_base64=True), ["sig_mode", "data", "timestamp"]))


def test_a_line_that_lost_its_added_column_does_not_pass_for_a_printed_one():
    lines = table({"type": COLUMNS["type"], "x": [7] * 20, **COLUMNS}).splitlines(keepends=True)
    lines[4] = lines[4].replace(b",7,", b",", 1)
    assert parse(*lines)[1].skipped == {"damaged": 1}


def test_the_label_is_no_part_of_the_packets():
    (fall,), _ = parse(console_log(CSI, labels=["fall"] * 20))
    (walk,), _ = parse(console_log(CSI, labels=["walk"] * 20))
    assert vars(fall).keys() == {"layout", "csi", "time_s"}
    assert fall.layout == walk.layout
    assert_array_equal(fall.csi, walk.csi)
    assert_array_equal(fall.time_s, walk.time_s)


def test_a_log_says_that_it_ignores_other_declared_values():
    runs, parser = parse(LOG, values="iq")
    assert_array_equal(csi_of(runs)[:, 0, 0], CSI)
    assert "--values iq is not used" in parser.warnings[0]


def test_twelve_bits_read_the_same_raw_and_decoded():
    csi = captures.channel(26, limit=2047)
    lines = [esp32_line(bins, firmware="c5-c6") for bins in (twelve_bit_bytes(csi), csi)]
    (run,), _ = parse(*lines)
    assert_array_equal(run.csi[:, 0, 0], [csi, csi])
    assert run.layout.usable == (*range(-26, 0, 2), *range(2, 26, 2))


def test_the_c5s_eight_bit_mode_is_not_taken_for_twelve_bits():
    (run,), _ = parse(esp32_line(CSI[0, 6:59], firmware="c5-c6"))
    assert_array_equal(run.csi.ravel(), CSI[0, 6:59])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *(
            (f"esp-{name}", None)
            for name in ("console", "console-base64", "added-column", "c5-12bit")
        ),
        ("table-amplitude-phase", None),
        ("table-iq", "qi"),
    ],
)
def test_the_shared_reproductions_give_their_expected_values(shared_data, name, values):
    path = shared_data / f"faults/{name}.csv"
    capture = read_capture(path, CaptureOptions(values=values))
    expected = np.load(f"{path}.expected.npz")
    found = capture.csi[..., np.isin(capture.subcarriers, expected["subcarriers"])]
    assert_allclose(found, expected["csi"], atol=0.01)
    assert set(capture.layout.usable) <= set(expected["subcarriers"].tolist())
    assert not capture.skipped and not capture.warnings


@pytest.mark.parametrize("low_byte", [np.uint8, np.int8])
def test_twelve_bits_that_the_firmware_has_spoilt_get_a_warning(low_byte):
    def printed(part):
        words = (5 * part).astype(np.int16)
        return words & ~0xFF | words.astype(low_byte)

    csi = channel(40)[:, 6:32]
    _, parser = parse(*esp32_lines(printed(csi.real) + 1j * printed(csi.imag), firmware="c5-c6"))
    assert any("low byte" in warning for warning in parser.warnings) == (low_byte is np.int8)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_an_added_column_may_hold_a_list_and_have_a_unit_in_brackets(delimiter):
    added = {"amplitude [V]": [str(row.tolist()) for row in abs(CSI).round(1)]}
    assert_reads_right(table(added | COLUMNS, delimiter=delimiter))
