"""Tables from people's own loggers."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rfcrate.capture import CaptureOptions, open_parser, read_capture
from rfcrate.errors import InputError
from tests.support.captures import BOOT_LOG, MAC, OTHER_MAC, csi_of, parse, times_of
from tests.support.tables import (
    INDICES,
    SPELLINGS,
    USED,
    amplitude,
    channel,
    esp32_buffer,
    listed,
    numbered,
    phase,
    table,
)

CSI = channel(30)
TIMES_S = (np.arange(30) / 100 + np.tile([0, 0.002, 0.001], 10)).round(3)
LITERALS = numbered("_{}", CSI)
BUFFER = esp32_buffer(CSI)


def usable(runs):
    layout = runs[0].layout
    assert layout.usable == tuple(INDICES[USED])
    return csi_of(runs)[..., 0, np.isin(layout.subcarriers, layout.usable)]


def assert_reads_right(data, **options):
    runs, parser = parse(data, **options)
    assert_allclose(usable(runs)[:, 0], CSI[:, USED], atol=0.01)
    assert_allclose(times_of(runs), TIMES_S, atol=2e-6)
    assert not parser.warnings
    return parser


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_each_spelling_reads_right_among_other_columns(spelling, delimiter):
    values, write = SPELLINGS[spelling]
    before = {"": range(30), "time": TIMES_S, "mac": [MAC] * 30, "rssi": [-50] * 30}
    data = table({**before, **write(CSI), "label": ["a b"] * 30}, delimiter=delimiter)
    assert not assert_reads_right(data, values=values).skipped
    if values:
        with pytest.raises(InputError, match="--values"):
            parse(data)


@pytest.mark.parametrize("spelling", ["complex literals", "a list of I and Q", "pandas' numbers"])
def test_a_table_needs_no_header(spelling):
    values, write = SPELLINGS[spelling]
    columns = {"n": range(30), "time": TIMES_S, "rssi": [-50] * 30, **write(CSI), "y": "a" * 30}
    assert not assert_reads_right(table(columns, header=False), values=values).skipped


def lines_of(pattern, write_values):
    rows = zip(TIMES_S, BUFFER.tolist(), strict=True)
    return "".join(pattern.format(time_s, write_values(row)) + "\n" for time_s, row in rows)


def joined(separator):
    return lambda row: separator.join(map(str, row))


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("time,rssi,csi\n" + lines_of("{},-50,{}", joined(",")), id="spilt"),
        pytest.param("time,csi\n" + lines_of("{},[{}]", joined(",")), id="no quotes"),
        pytest.param("time,csi\n" + lines_of("{},{}", joined(" ")), id="no brackets"),
        pytest.param(lines_of("{} {}", joined("  ")), id="spaces"),
        pytest.param(lines_of("CSI_DATA,{},-50,[{}]", joined(" ")), id="its own CSI_DATA"),
        pytest.param(
            table({"time": TIMES_S, "csi": [str(row) for row in BUFFER]}).decode(), id="wrapped"
        ),
        pytest.param(
            table({"time": TIMES_S, "csi": [str(list(row)) for row in BUFFER]}).decode(),
            id="NumPy's scalars",
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lists_as_scripts_print_them(text, encoding):
    assert not assert_reads_right(text.encode(encoding), values="qi").skipped


def test_decimal_commas_and_matlabs_literals():
    columns = numbered("amp{}", amplitude(CSI)) | numbered("phase{}", phase(CSI))
    assert_reads_right(table({"time": TIMES_S, **columns}, delimiter=";").replace(b".", b","))
    literals = table({"time": TIMES_S, **LITERALS})
    assert_reads_right(literals.replace(b"j", b"i").replace(b"(", b"").replace(b")", b""))


def test_a_row_of_units_and_reversed_columns():
    header, rows = table(dict(reversed({"time": TIMES_S, **LITERALS}.items()))).split(b"\n", 1)
    assert_reads_right(header + b"\n" + b"a.u.," * 64 + b"s\n" + rows)


def test_a_subcarrier_with_an_empty_column_is_not_usable():
    columns = numbered("amp_{}", amplitude(CSI)) | numbered("phase_{}", phase(CSI))
    runs, parser = parse(table({"time": TIMES_S, **columns, "phase_40": [""] * 30}))
    assert set(INDICES[USED]) - set(runs[0].layout.usable) == {8}
    assert np.isfinite(csi_of(runs)).all() and not parser.skipped


@pytest.mark.parametrize("mark", ",.")
def test_thousands_marks_are_not_taken_for_decimal_marks(mark):
    cells = np.vectorize(lambda value: f"{value:,.0f}".replace(",", mark))(18 * abs(CSI))
    with pytest.raises(InputError, match="thousands"):
        parse(table({"time": TIMES_S, **numbered("amp_{}", cells)}, delimiter=";"))


def test_an_order_in_doubt_gets_a_warning_until_it_is_declared():
    amplitudes = np.tile(np.r_[np.linspace(30, 20, 26), np.linspace(24, 28, 26)], (30, 1))
    data = table({"time": TIMES_S, **numbered("amp_{}", amplitudes)})
    assert "--order" in parse(data)[1].warnings[0]
    assert not parse(data, order="centred")[1].warnings


def dates(pattern):
    start = datetime(2024, 12, 31, 23, 59, 59, 900_000)
    return [(start + timedelta(seconds=each)).strftime(pattern) for each in TIMES_S]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("timestamp", TIMES_S + 1.7e9),
        ("timestamp", (TIMES_S * 1e3).round() + 1.7e12),
        ("timestamp", (TIMES_S * 1e3).round() + 5000),
        ("timestamp", (TIMES_S * 1e6).round() + 1.7e9),
        ("timestamp", ((TIMES_S * 1e6).round() - 1e5) % 2**32),
        ("t", [1_700_000_000 * 10**9 + round(each * 1e9) for each in TIMES_S]),
        ("Time (µs)", TIMES_S * 1e6),
        ("date", dates("%Y-%m-%dT%H:%M:%S.%f+01:00")),
        ("date", dates("%d/%m/%Y %H:%M:%S.%f")),
    ],
)
def test_times_in_any_unit(name, cells):
    assert_reads_right(table({name: cells, **LITERALS}), fallback_rate_hz=7)


@pytest.mark.parametrize(
    "columns", [{}, {"time": range(30)}, {"time": 1_700_000_000 + np.arange(30) // 10}]
)
def test_a_table_with_no_usable_time_needs_a_rate(columns):
    data = table(columns | LITERALS)
    _, parser = parse(data)
    assert parser.clock_stuck and "time_s or time_ms" in parser.warnings[0]
    for options in ({"rate_hz": 50}, {"fallback_rate_hz": 50}):
        runs, parser = parse(data, **options)
        assert_allclose(times_of(runs), np.arange(30) / 50)
        assert not parser.clock_stuck and not parser.warnings


def test_one_transmitter_is_kept():
    macs = [OTHER_MAC.replace(":", "").upper(), MAC, MAC] * 10
    data = table({"time": TIMES_S, "mac": macs, **LITERALS})
    assert parse(data)[1].skipped == {"other transmitter": 10}
    assert_allclose(usable(parse(data, mac=OTHER_MAC)[0])[:, 0], CSI[::3, USED])
    with pytest.raises(InputError, match="Leave out --mac"):
        parse(table({"time": TIMES_S, **LITERALS}), mac=MAC)


def test_each_set_of_columns_is_an_antenna():
    other = channel(30, seed=1)
    columns = {"time": TIMES_S}
    for part in ("real", "imag"):
        for number, csi in enumerate([CSI, other]):
            columns |= numbered(f"rx{number}_{part}_{{}}", getattr(csi, part))
    assert_allclose(usable(parse(table(columns))[0]), np.stack([CSI, other], 1)[..., USED])


def test_an_esp32s_list_may_change_its_length():
    rows = [row * (1 + n % 3) for n, row in enumerate(BUFFER.tolist())]
    assert_reads_right(table({"time": TIMES_S, "csi": map(str, rows)}), values="qi")


@pytest.mark.parametrize("spelling", ["amplitude, phase", "a list of I and Q"])
def test_a_live_table_flows_and_counts_its_damage(spelling):
    values, write = SPELLINGS[spelling]
    lines = table({"time": TIMES_S, **write(CSI)}).splitlines(keepends=True)
    for row in (3, 22):
        lines[row] = lines[row][:100] + lines[row][140:]
    lines[25] = lines[25][:-150] + b"\n"
    parser = open_parser("live", CaptureOptions(values=values))
    runs = [run for line in [BOOT_LOG, *lines] for run in parser.feed(line)]
    assert_allclose(usable(runs)[:, 0], np.delete(CSI, [2, 21, 24], 0)[:, USED], atol=0.01)
    assert parser.skipped == {"damaged": 3, "not CSI": 2}


NOISE = np.random.default_rng(0).random((30, 60)).round(3)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"path": ["a.dat"] * 30, **numbered("joint{}", NOISE)}, "is a manifest"),
        (numbered("cir{}", CSI[:, :35], range(1, 36)), "is a UWB log"),
        (numbered("pixel{}", NOISE), "--values"),
        (numbered("amp{}", NOISE), "not a WiFi radio's number"),
        (numbered("amp_db_{}", NOISE), "no one set"),
        (numbered("x{}", NOISE) | numbered("y{}", NOISE), "no one set"),
        ({"node": [1, 2] * 15, "csi": listed(CSI)}, "several receivers"),
        (dict.fromkeys("abcdefghij", NOISE[:, 0]), "not a WiFi capture"),
    ],
)
def test_other_tables_are_not_taken_for_csi(columns, words):
    with pytest.raises(InputError, match=words):
        parse(table(columns))


def test_an_unexplained_column_needs_a_header():
    columns = {"time": TIMES_S, **numbered("{}", BUFFER), "label": [1] * 30}
    with pytest.raises(InputError, match="Add a header"):
        parse(table(columns, header=False), values="qi")


def test_nexmons_status_words_are_not_usable_in_a_real_table(shared_data):
    capture = read_capture(shared_data / "nexmon-gestures/clap/bathroom-001.csv")
    assert [index + 32 for index in capture.layout.usable] == [*range(4, 32), *range(33, 60)]
    assert 70 < capture.rate_hz < 110


@pytest.mark.parametrize(("delimiter", "in_list"), [("|", " "), (",", ";"), (";", ","), (",", "|")])
def test_the_header_tells_the_separator_of_cells_from_that_of_a_list(delimiter, in_list):
    lists = [in_list.join(map(str, row)) for row in BUFFER]
    assert_reads_right(table({"time": TIMES_S, "csi": lists}, delimiter=delimiter), values="qi")


@pytest.mark.parametrize("bins", [INDICES[USED] + 32, INDICES[USED] % 64])
def test_names_that_skip_the_null_bins_show_the_order(bins):
    flat = np.ones_like(CSI) + INDICES / 100  # its values alone could be in either order
    columns = {f"bin{each}": flat[:, USED][:, place] for place, each in enumerate(bins)}
    runs, parser = parse(table({"time": TIMES_S, **dict(sorted(columns.items()))}))
    assert_allclose(usable(runs)[:, 0], flat[:, USED], atol=1e-5)
    assert not parser.warnings


def test_a_column_of_the_length_shows_where_the_values_start():
    fields = {"time": TIMES_S, "rssi": [-50] * 30, "channel": [6] * 30, "len": [128] * 30}
    assert_reads_right(table(fields | numbered("{}", BUFFER), header=False), values="qi")


def test_bytes_that_were_saved_without_their_sign_get_it_back():
    assert_reads_right(table({"time": TIMES_S, "csi": listed(BUFFER % 256)}), values="qi")
    parts = numbered("I{}", CSI.real % 256) | numbered("Q{}", CSI.imag % 256)
    assert_reads_right(table({"time": TIMES_S, **parts}))


def test_a_set_that_may_be_the_phases_is_not_left_out_silently():
    columns = numbered("amp{}", amplitude(CSI)) | numbered("faza{}", phase(CSI))
    _, parser = parse(table({"time": TIMES_S, **columns}))
    assert "only its amplitudes are read, and not 'faza'" in parser.warnings[0]
