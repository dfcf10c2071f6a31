import numpy as np
import pytest
from numpy.testing import assert_allclose

from rfcrate.capture import CaptureOptions, open_parser, read_capture, read_packets
from rfcrate.capture.wifi.clock import Clock
from rfcrate.errors import InputError
from tests.support.captures import channel, esp32_line, intel_record, parse, saved, times_of

PACKET = channel(1, 1, 30)


def stamped(times_ms):
    return b"".join(intel_record(PACKET, round(1000 * time_ms)) for time_ms in times_ms)


@pytest.mark.parametrize(
    ("readings_ms", "expected_ms"),
    [
        pytest.param([4294950, 4294960, 4294970, 4294980], [0, 10, 20, 30], id="wrap"),
        pytest.param([0, 10, 5010, 5020], [0, 10, 5010, 5020], id="a pause stays a pause"),
        pytest.param([9000, 9010, 50, 60], [0, 10, 20, 30], id="restart"),
        pytest.param([0, 10, 9000, 30, 40], [0, 10, 9000, 9010, 9020], id="restart after a pause"),
        pytest.param([0, 10, 30, 20, 40], [0, 10, 30, 30, 40], id="out of order"),
        pytest.param([9000, 9010, 902, 9030, 9040], [0, 10, 20, 30, 40], id="a lost digit"),
        pytest.param([0, 0, 10, 10], [0, 0, 10, 10], id="aggregates"),
    ],
)
def test_times_start_at_zero_and_never_decrease(readings_ms, expected_ms):
    runs, parser = parse(stamped(readings_ms))
    assert_allclose(1000 * times_of(runs), expected_ms)
    assert not parser.clock_stuck


def test_several_wraps_add_up():
    readings_ms = np.arange(10) * 1_500_000
    assert_allclose(1000 * times_of(parse(stamped(readings_ms))[0]), readings_ms)


def test_a_long_batch_gives_the_times_of_single_packets():
    readings_ms = 4_294_000 + np.arange(200) * 7 + np.arange(200) % 3
    runs, _ = parse(stamped(readings_ms[:100]), stamped(readings_ms[100:]))
    assert_allclose(1000 * times_of(runs), readings_ms - readings_ms[0])


@pytest.mark.parametrize("place", [1, 50, 99, 100])
@pytest.mark.parametrize(
    "steps_ms",
    [[0], [0] * 30, [-20, 30], [-5000], [-5000, 5020], [5000], [5000, -9000]],
    ids=["repeat", "stuck", "reordered", "restart", "lost digit", "pause", "pause and restart"],
)
def test_a_fault_inside_a_long_batch_is_handled_as_in_single_packets(steps_ms, place):
    steps = [10] * 200
    steps[place : place + len(steps_ms)] = steps_ms
    readings_us = (1000 * (20_000 + np.cumsum(steps))).tolist()
    batched, single = Clock(None), Clock(None)
    found = [*batched.seconds(readings_us[:100]), *batched.seconds(readings_us[100:])]
    assert found == [single.seconds([reading]).item() for reading in readings_us]
    assert batched.steps_back == single.steps_back
    assert batched.is_stuck(final=True) == (len(steps_ms) == 30)


def test_a_step_back_is_reported_once():
    _, parser = parse(stamped([9000, 9010, 5000]), stamped([5010, 100]))
    assert len(parser.warnings) == 1
    assert "steps back" in parser.warnings[0]


def test_the_esp32_clock_turns_negative():
    lines = [esp32_line(channel(64), 2**31 + offset) for offset in (-5000, 5000)]
    assert b",-2147478648," in lines[1]
    assert times_of(parse(*lines)[0]).tolist() == [0, 0.01]


@pytest.mark.parametrize("readings_ms", [[4] * 3, [0, 10, *[20] * 40, 900]])
def test_a_stuck_clock_asks_for_the_rate_where_time_matters(tmp_path, readings_ms):
    path = saved(tmp_path, stamped(readings_ms))
    with pytest.raises(InputError, match=r"clock is stuck.*--rate"):
        read_packets(path, open_parser("file"))
    summary = read_capture(path).summary()
    assert (summary["packets"], summary["rate_hz"]) == (len(readings_ms), None)
    runs = read_packets(path, open_parser("file", CaptureOptions(rate_hz=50)))
    assert_allclose(times_of(runs), np.arange(len(readings_ms)) / 50)


def test_a_stuck_clock_shows_before_a_live_stream_ends():
    parser = open_parser("live")
    parser.feed(stamped([4] * 29))
    assert parser.clock_stuck


@pytest.mark.parametrize("rate_hz", [0, -1, float("nan"), float("inf"), 1e-300])
def test_a_rate_must_be_one(rate_hz):
    with pytest.raises(InputError, match="--rate"):
        CaptureOptions(rate_hz=rate_hz)
