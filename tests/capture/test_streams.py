"""What holds for every format: any split, any damage, any amount of junk."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rfcrate.capture import datagram_stream_header, frame_datagram, open_parser
from rfcrate.capture.wifi.text.decoder import MAX_LINE_BYTES
from rfcrate.errors import InputError
from tests.support import stream_captures as streams
from tests.support.captures import (
    BOOT_LOG,
    MAC,
    OTHER_MAC,
    channel,
    csi_of,
    esp32_line,
    intel_record,
    nexmon_payload,
    nexmon_records,
    parse,
)
from tests.support.chip_captures import (
    atheros_record,
    csi_segment,
    feitcsi_record,
    picoscenes_frame,
)

MACS = [OTHER_MAC if n % 2 and n < 30 else MAC for n in range(70)]
TIMES_US = [2**32 - 200_000 + 10_000 * n - 5_000_000 * (n > 40) for n in range(70)]
ESP32_LINES = [
    esp32_line(channel(64, seed=n, limit=9), time_us, ("esp-csi", "csi-tool")[n % 2], mac, n % 3)
    for n, (time_us, mac) in enumerate(zip(TIMES_US, MACS, strict=True))
]
SENT = [(channel(1, 1, 56, seed=n), TIMES_US[n], mac) for n, mac in enumerate(MACS)]
BUFFERS = streams.centred(70)
DATAGRAMS = streams.sent_steadily(
    (streams.ruview_payload, streams.espectre_payload)[mac == OTHER_MAC](BUFFERS[n], n + n // 9)
    for n, mac in enumerate(MACS)
)
RECORDS = {
    "esp32-udp": [datagram_stream_header(), *DATAGRAMS],
    "pcapng": streams.as_pcapng(DATAGRAMS[:40]) + streams.as_pcapng(DATAGRAMS[40:], ">"),
    "espectre-3": streams.espectre_frames(BUFFERS),
    "atheros": [atheros_record(*sent) + atheros_record(None) * (sent[2] != MAC) for sent in SENT],
    "feitcsi": [feitcsi_record(*sent) for sent in SENT],
    "picoscenes": [picoscenes_frame(csi_segment(csi, "qca9300"), *rest) for csi, *rest in SENT],
    "intel": [
        b"\0\5\xc1abcd" * (n % 4 == 0) + intel_record(channel(2, 1 + n % 3 // 2, 30, seed=n), time)
        for n, time in enumerate(TIMES_US)
    ],
    "esp32": [BOOT_LOG, b"type,role,mac,rssi,len,CSI_DATA\n", *ESP32_LINES],
    "esp32-utf16": [line.decode().encode("utf-16-le") for line in ESP32_LINES],
    "nexmon": [
        datagram_stream_header(),
        *nexmon_records(
            nexmon_payload(channel(64, seed=n), n, link, chip=(0x65, 0x6A)[n // 60], mac=mac)
            for n, mac in enumerate(MACS)
            for link in (0, 1)
        ),
        frame_datagram(b"hello", 0),
    ],
    "nexmon-widths": [  # narrow frames first, so that the wide ones take over
        datagram_stream_header(),
        *nexmon_records(
            nexmon_payload(np.r_[channel(64, seed=n), channel(64, limit=127 if n > 50 else 9)], n)
            for n in range(90)
        ),
    ],
}
places = st.floats(0, 1)
edits = st.lists(st.tuples(places, st.integers(0, 400), st.binary(max_size=40)), max_size=6)


def edited(data, changes):
    for place, lost, junk in changes:
        at = int(place * len(data))
        data = data[:at] + junk + data[at + lost :]
    return data


def outcome(chunks):
    """All that a caller can see. Any error but an InputError fails the test."""
    try:
        runs, parser = parse(*chunks)
    except InputError as error:
        return str(error)
    packets = [
        (run.layout, csi.tobytes(), time_s)
        for run in runs
        for csi, time_s in zip(run.csi, run.time_s.tolist(), strict=True)
    ]
    times_s = [time_s for _, _, time_s in packets]
    assert times_s[0] == 0
    assert times_s == sorted(times_s)
    assert all(np.isfinite(run.csi).all() for run in runs)
    return packets, dict(parser.skipped), sorted(parser.warnings), parser.clock_stuck


def in_chunks(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("name", RECORDS)
@settings(max_examples=25)
@given(changes=edits, cuts=st.lists(places, max_size=20), size=st.integers(40, 700))
def test_any_split_gives_the_same_result(name, changes, cuts, size):
    data = edited(b"".join(RECORDS[name]), changes)
    bounds = [0, *sorted(int(cut * len(data)) for cut in cuts), len(data)]
    whole = outcome([data])
    assert outcome([data[start:stop] for start, stop in pairwise(bounds)]) == whole
    assert outcome(in_chunks(data, size)) == whole


@pytest.mark.parametrize("name", RECORDS)
@settings(max_examples=15)
@given(changes=edits)
def test_a_byte_at_a_time_gives_the_same_result(name, changes):
    data = edited(b"".join(RECORDS[name][:6]), changes)
    assert outcome(in_chunks(data, 1)) == outcome([data])


@pytest.mark.parametrize("excess", [-1, 0, 1, 7, 8, 9, 500])
def test_the_line_limit_does_not_depend_on_the_split(excess):
    data = ESP32_LINES[0] + b"x" * (MAX_LINE_BYTES + excess) + ESP32_LINES[2]
    limit = len(ESP32_LINES[0]) + MAX_LINE_BYTES
    packets, skipped, *_ = whole = outcome([data])
    assert (len(packets), skipped) == (2, {"line too long" if excess > 0 else "not CSI": 1})
    assert outcome([data[: limit - 9], *in_chunks(data[limit - 9 :], 1)]) == whole


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize(
    "junk",
    [bytes(2**16), b"7" * 2**16, np.random.default_rng(0).bytes(2**16)],
    ids=["zeros", "digits", "noise"],
)
def test_memory_is_bounded_on_endless_junk_and_reading_resumes(name, junk):
    records = RECORDS[name]
    expected = sum(map(len, parse(*records)[0]))
    parser = open_parser("live")
    runs = parser.feed(b"".join(records[:21]))
    tracemalloc.start()
    for _ in range(64):
        runs += parser.feed(junk)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    runs += parser.feed(b"".join(records[21:])) + parser.finish()
    assert peak_bytes < 2**20
    assert sum(map(len, runs)) == expected


def test_a_stream_that_never_becomes_a_capture_is_given_up():
    parser = open_parser("live")
    for _ in range(63):
        assert parser.feed(b"?" * 2**16) == []
    with pytest.raises(InputError, match="first 4,194,304 bytes"):
        parser.feed(b"?" * 2**16)


def test_a_crowd_of_transmitters_does_not_displace_the_sender():
    line = ESP32_LINES[0]
    crowd = [line.replace(b"5e:6f", b"%02x:%02x" % divmod(n, 256)) for n in range(1500)]
    runs, parser = parse(b"".join(line * (n % 10 == 0) + other for n, other in enumerate(crowd)))
    assert len(csi_of(runs)) == 150
    assert parser.skipped == {"other transmitter": 1500}
