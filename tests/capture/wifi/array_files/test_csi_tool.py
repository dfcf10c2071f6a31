import json

import numpy as np
import pytest

from rfcrate.capture import read_capture
from rfcrate.errors import InputError
from tests.support.array_files import StructArray, csi_tool_struct, mat_v7, mat_v73
from tests.support.captures import channel, intel_record, saved


@pytest.fixture(params=[mat_v7, mat_v73])
def mat(request):
    return request.param


def packets(shapes, orders=((0, 1, 2),), rate=0x101):
    """The arguments of a record and of its struct. The clock wraps after the third."""
    return [
        (channel(*shape, 30, seed=n), 2**32 + 1000 * n - 2500, orders[n % len(orders)], rate)
        for n, shape in enumerate(shapes)
    ]


TURNING = ((0, 1, 2), (2, 0, 1), (1, 0, 2))
TRACES = {
    "three chains": packets([(3, 2)] * 6, TURNING),
    "two chains": packets([(2, 1)] * 6, ((0, 2, 1), (2, 0, 1))),
    "one chain": packets([(1, 1)] * 4, ((1, 0, 2),)),
    "one odd packet": packets([(3, 2)] * 5 + [(2, 1)] + [(3, 2)] * 5),
    "a real mix": packets([(3, 2), (3, 1)] * 3, TURNING),
    "an impossible order": packets([(3, 1)] * 4, ((0, 1, 2), (1, 1, 2))),
    "40 MHz": packets([(3, 1)] * 4, rate=0x901),
}
STRUCTS = [csi_tool_struct(*each) for each in TRACES["three chains"]]


@pytest.mark.parametrize("name", TRACES)
@pytest.mark.parametrize("kind", [lambda structs: [*structs, None, None], StructArray])
def test_a_trace_reads_as_the_log_that_it_came_from(read, mat, kind, name):
    expected = read(b"".join(intel_record(*each) for each in TRACES[name]))
    found = read(mat(trace=kind([csi_tool_struct(*each) for each in TRACES[name]]), note="a"))
    assert (found.layout, found.summary()) == (expected.layout, expected.summary())
    np.testing.assert_array_equal(found.csi, expected.csi)
    np.testing.assert_array_equal(found.time_s, expected.time_s)


def test_cells_of_matrices_alone_need_a_rate(read, mat):
    data = mat(scaled=[each["csi"] for each in STRUCTS])
    assert read(data).clock_stuck
    np.testing.assert_array_equal(read(data, rate_hz=10).csi, read(mat(trace=STRUCTS)).csi)


def test_structs_that_are_no_packets_are_counted(read, mat):
    odd = [{"csi": np.ones((2, 2))}, {"csi": "text"}, {"timestamp_low": np.nan}]
    capture = read(mat(trace=STRUCTS + [STRUCTS[0] | each for each in odd]))
    assert (len(capture.csi), capture.skipped) == (6, {"damaged": 3})


def test_what_is_not_one_trace_is_refused(read, mat):
    with pytest.raises(InputError, match=r"several traces.*a and b"):
        read(mat(a=STRUCTS, b=STRUCTS))
    with pytest.raises(InputError, match=r"found other cell \[1, 1\]"):
        read(mat(other=[{"csi": np.ones((3, 3, 56))}]))


def test_inspect_lists_the_cells_and_their_fields(tmp_path, cli, mat):
    summary = json.loads(cli("inspect", saved(tmp_path, mat(trace=STRUCTS)), "--json").stdout)
    assert (summary["format"], summary["packets"]) == ("intel5300", 6)
    assert summary["shapes"] == {"trace": [6, 1]}
    assert "timestamp_low" in summary["types"]["trace"]


def test_a_real_trace_equals_its_log(shared_data):
    log = shared_data / "captures" / "intel" / "mixed-streams-stuck-clock.dat"
    expected, found = read_capture(log), read_capture(log.with_suffix(".expected.mat"))
    assert found.layout == expected.layout
    np.testing.assert_array_equal(found.csi, expected.csi)
