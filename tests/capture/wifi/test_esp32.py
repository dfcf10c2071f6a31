import csv
import io
import re

import csiread
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rfcrate.capture import open_parser, read_capture, read_packets
from rfcrate.capture.framing.integer_rows import int16_rows
from rfcrate.errors import InputError
from tests.support.captures import (
    BOOT_LOG,
    channel,
    csi_of,
    esp32_line,
    esp32_lines,
    parse,
    saved,
    times_of,
)

CSI = channel(5, 64)
CSI[:, 32] = 0
FIRMWARES = ["esp-csi", "csi-tool", "c5-c6"]
HEADERS = {
    "esp-csi": "type,id,mac,rssi,rate,len,first_word,data\n",
    "c5-c6": "type,seq,mac,rssi,rate,len,first_word,data\n",
    "csi-tool": "type,role,mac,rssi,rate,real_timestamp,len,CSI_DATA\n",
}
SAVED_AS = {
    "as printed": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 LE, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace("1.5", "1,5").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", ", ").encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "floats": lambda text: re.sub(r",(128|\d+0000),", r",\1.0,", text).encode(),
    "decimal commas": lambda text: re.sub(
        r";(128|\d+0000);", r";\1,00;", text.replace(",", ";").replace("1.5", "1,5")
    ).encode(),
    "every cell quoted": lambda text: as_csv(csv.reader(io.StringIO(text)), csv.QUOTE_ALL),
    "each line in one cell": lambda text: as_csv([line] for line in text.splitlines()),
    "upper case": lambda text: text.upper().encode(),
    "host time": lambda text: text.replace("\n", ",1607774756.96\n").encode(),
    "lost line ends": lambda text: text.replace("\n", "").encode(),
}
numbers = st.lists(st.integers(-9999, 9999).map(str), max_size=5)
ordinary_rows = st.lists(numbers.map(",".join), min_size=4, max_size=6)


def as_csv(rows, quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows(rows)
    return text.getvalue().encode()


def bins_of(runs):
    return csi_of(runs)[:, 0, 0]


@pytest.mark.parametrize("firmware", FIRMWARES)
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_log_reads_the_same_however_it_was_saved(firmware, form):
    text = HEADERS[firmware] + b"".join(esp32_lines(CSI, firmware=firmware)).decode()
    runs, parser = parse(SAVED_AS[form](text))
    assert_array_equal(bins_of(runs), CSI, strict=True)
    assert times_of(runs).tolist() == [0, 0.01, 0.02, 0.03, 0.04]
    assert runs[0].layout.subcarriers == tuple(range(-32, 32))
    assert not parser.skipped


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_title_above_the_header_is_passed_over(encoding):
    text = "Küche, 测试\n\n" + HEADERS["esp-csi"] + b"".join(esp32_lines(CSI)).decode()
    runs, parser = parse(text.encode(encoding))
    assert_array_equal(bins_of(runs), CSI)
    assert parser.skipped == {"not CSI": 1}


@pytest.mark.parametrize("firmware", ["esp-csi", "csi-tool"])
def test_order_and_length_may_change_between_packets(firmware):
    longer = np.concatenate([CSI[2], channel(128)])
    (run,), _ = parse(
        esp32_line(np.fft.ifftshift(CSI[0]), 0, firmware, secondary=0)
        + esp32_line(CSI[1], 1, firmware, secondary=2)
        + esp32_line(longer, 2, firmware, secondary=1)
    )
    assert_array_equal(run.csi[:, 0, 0], CSI[:3])


def test_only_csi_tool_may_print_less_than_its_length():
    runs, parser = parse(
        esp32_line(CSI[0], 0, "csi-tool", length=384), esp32_line(CSI[1], 1, "esp-csi", length=384)
    )
    assert_array_equal(bins_of(runs), CSI[:1])
    assert parser.skipped == {"damaged": 1}


def test_only_esp_csi_may_exceed_eight_bits():
    runs, parser = parse(
        esp32_line(3 * CSI[0], 0, "esp-csi"), esp32_line(3 * CSI[1], 1, "csi-tool")
    )
    assert_array_equal(bins_of(runs), 3 * CSI[:1])
    assert parser.skipped == {"damaged": 1}


@pytest.mark.parametrize("secondary", [0, 1])
def test_nulls_and_the_first_word_are_marked_as_junk(secondary):
    bins = np.ones(64, np.complex64)
    bins[[0, 1, *(range(27, 38) if secondary == 0 else [2, 3, 4, 5, 32, *range(59, 64)])]] = 99
    (run,), _ = parse(esp32_line(bins, secondary=secondary))
    assert run.csi[0, 0, 0, np.add(run.layout.usable, 32)].tolist() == [1] * 51


@pytest.mark.parametrize("firmware", FIRMWARES)
@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda line: line[:150] + line[170:], id="values lost"),
        pytest.param(lambda line: line[:35] + line[45:], id="fields lost"),
        pytest.param(lambda line: line[:15] + line[16:], id="part of the address lost"),
        pytest.param(lambda line: line[:200], id="runs into the next line"),
        pytest.param(lambda line: line[:200] + line[20:], id="merged with a headless line"),
        pytest.param(lambda line: line[:200] + b"\0" + line[201:], id="a zero byte"),
        pytest.param(lambda line: line[: line.index(b"[")] + b"[]\n", id="no values"),
    ],
)
def test_a_damaged_line_is_counted_and_never_padded(firmware, damage):
    lines = esp32_lines(CSI, firmware=firmware)
    runs, parser = parse(BOOT_LOG, *lines[:2], damage(lines[2]), lines[3], BOOT_LOG, lines[4])
    assert_array_equal(bins_of(runs), CSI[[0, 1, 3, 4]])
    assert parser.skipped == {"damaged": 1, "not CSI": 4}


@pytest.mark.parametrize(
    ("separator", "grouped"), [(b",", b'"10,000"'), (b",", b'"10,123"'), (b";", b"10.000")]
)
def test_a_clock_with_thousands_separators_is_never_misread(tmp_path, capsys, separator, grouped):
    log = b"".join(esp32_lines(CSI[:3])).replace(b",", separator).replace(b"10000", grouped)
    parser = open_parser("log")
    assert times_of(read_packets(saved(tmp_path, log), parser)).tolist() == [0, 0.02]
    assert parser.skipped == {"damaged": 1}
    assert "many of its records are damaged" in capsys.readouterr().err


@given(st.lists(st.text("-0123456789 ,;\t", max_size=12), min_size=4, max_size=6) | ordinary_rows)
@settings(max_examples=100)
def test_rows_of_numbers_read_together_as_they_do_alone(texts):
    rows = [text.encode() for text in texts]
    assert int16_rows(rows) == [int16_rows([row])[0] for row in rows]


@pytest.mark.parametrize("kept_bytes", [3, 8, 40, 200])
def test_a_cut_last_line_is_counted(kept_bytes):
    lines = esp32_lines(CSI)
    runs, parser = parse(*lines[:4], lines[4][:kept_bytes])
    assert_array_equal(bins_of(runs), CSI[:4])
    assert parser.skipped == {"cut short": 1}


@pytest.mark.parametrize(("count", "null"), [(57, [28]), (117, [57, 58, 59]), (128, [63, 64, 65])])
def test_a_c5_or_c6_packet_must_show_its_order(count, null):
    bins = channel(count)
    bins[null] = 0
    (run,), parser = parse(*esp32_lines([bins, np.fft.ifftshift(bins)], firmware="c5-c6"))
    assert_array_equal(run.csi[:, 0, 0], [bins])
    assert run.layout.subcarriers[count // 2] == 0
    assert parser.skipped == {f"unsupported ESP32-C5/C6 subcarrier order of {2 * count} values": 1}


@pytest.mark.parametrize(("count", "name"), [(53, "order of 106"), (245, "HE-LTF of 490")])
def test_unconfirmed_layouts_are_refused_by_name(count, name):
    parser = open_parser("live")
    assert parser.feed(esp32_line(channel(count), firmware="c5-c6")) == []
    assert name in parser.warnings[0]
    with pytest.raises(InputError, match=name):
        parser.finish()


@pytest.mark.parametrize(
    ("name", "packets", "skipped"),
    [("100hz", 833, {"damaged": 1}), ("ht", 60, {}), ("no-header", 13, {})],
)
def test_csi_tool_samples_equal_csiread(shared_data, name, packets, skipped):
    path = shared_data / f"captures/esp32/csi-tool-{name}.csv"
    capture = read_capture(path)
    assert (len(capture.csi), capture.skipped) == (packets, skipped)
    whole = [line for line in path.read_text().splitlines() if len(line.split()) == 129]
    oracle = csiread.ESP32(None, if_report=False)
    for line, decoded in zip(whole, capture.csi[:, 0, 0], strict=True):
        oracle.pmsg(line)
        in_fft_order = oracle.secondary_channel[0] == 0
        assert_array_equal(np.fft.ifftshift(decoded) if in_fft_order else decoded, oracle.csi[0])
    usable = np.isin(capture.subcarriers, capture.layout.usable)
    assert np.median(abs(capture.csi[..., usable]), axis=0).min() > 0


def test_espressif_samples_have_their_nulls_where_the_layouts_say(shared_data):
    runs = []
    for line in (shared_data / "captures/esp32/esp-csi-three-chips.txt").read_bytes().splitlines():
        (run,), parser = parse(line)
        assert not parser.skipped
        runs.append(run)
    assert {len(run.layout.subcarriers) for run in runs} == {64, 117, 128}
    for run in runs:
        nulls = np.array(run.layout.subcarriers)[run.csi.ravel() == 0]
        assert len(nulls) >= 3
        assert set(nulls) <= set(run.layout.junk)
