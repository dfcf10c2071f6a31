import pytest
from numpy.testing import assert_array_equal

from rfcrate.capture import CaptureOptions, open_parser, read_capture
from rfcrate.capture.wifi.transmitters import MAX_TRACKED
from rfcrate.errors import InputError
from tests.support.captures import (
    MAC,
    OTHER_MAC,
    channel,
    csi_of,
    esp32_line,
    intel_record,
    nexmon_file,
    nexmon_payload,
    parse,
    saved,
)

BINS = channel(64, limit=0)


def esp32(macs):
    """Each packet's values are its number."""
    return b"".join(esp32_line(BINS + n, 10_000 * n, mac=mac) for n, mac in enumerate(macs))


def nexmon(macs):
    return nexmon_file(nexmon_payload(BINS + n, mac=mac) for n, mac in enumerate(macs))


def numbers(csi):
    return csi[:, 0, 0, 0].real


@pytest.mark.parametrize("build", [esp32, nexmon])
def test_the_most_frequent_is_kept_and_named(build):
    runs, parser = parse(build([OTHER_MAC, MAC, MAC] * 30))
    assert_array_equal(numbers(csi_of(runs)), [n for n in range(90) if n % 3])
    assert runs[0].time_s[0] == 0
    assert parser.skipped == {"other transmitter": 30}
    (warning,) = parser.warnings
    assert MAC in warning


@pytest.mark.parametrize("build", [esp32, nexmon])
def test_mac_chooses(build):
    runs, parser = parse(build([MAC, OTHER_MAC, OTHER_MAC] * 2), mac="1A-2B-3C-4D-5E-6F")
    assert_array_equal(numbers(csi_of(runs)), [0, 3])
    assert not parser.warnings


def test_a_file_is_judged_as_a_whole(tmp_path):
    capture = read_capture(saved(tmp_path, esp32([OTHER_MAC] * 60 + [MAC] * 70)))
    assert_array_equal(numbers(capture.csi), range(60, 130))


def test_a_stream_moves_to_a_transmitter_that_starts_late():
    runs, parser = parse(esp32([OTHER_MAC] * 50 + [MAC] * 110))
    assert_array_equal(numbers(csi_of(runs)), [*range(50), *range(150, 160)])
    assert MAC in parser.warnings[-1]


def test_a_crowd_of_passers_by_does_not_displace_the_frequent_one(tmp_path):
    crowd = [f"02:00:00:00:{n // 256:02x}:{n % 256:02x}" for n in range(MAX_TRACKED + 10)]
    path = saved(
        tmp_path,
        b"".join(esp32_line(BINS, 10_000 * n, mac=mac) for n, mac in enumerate([MAC] * 5 + crowd)),
    )
    assert len(read_capture(path).csi) == 5


def test_a_stream_waits_only_for_its_first_packets():
    parser = open_parser("live")
    assert parser.feed(esp32([MAC] * 49)) == []
    assert len(csi_of(parser.feed(esp32([MAC])))) == 50
    assert len(csi_of(parser.feed(esp32([MAC])))) == 1


def test_a_mac_that_is_never_heard_is_a_warning_then_an_error():
    parser = open_parser("live", CaptureOptions(mac=OTHER_MAC))
    parser.feed(esp32([MAC] * 50))
    assert "check --mac" in parser.warnings[0]
    with pytest.raises(InputError, match=rf"no packet from {OTHER_MAC}.*{MAC} \(50\)"):
        parser.finish()


def test_mac_is_refused_where_it_could_do_nothing():
    with pytest.raises(InputError, match="Leave out --mac"):
        parse(intel_record(channel(3, 1, 30)), mac=MAC)


@pytest.mark.parametrize("text", ["", "1a:2b", "router", MAC + ":00"])
def test_a_mac_must_be_one(text):
    with pytest.raises(InputError, match="not a MAC address"):
        CaptureOptions(mac=text)
