"""Each way in which real captures go wrong, followed from the bytes to the model's tokens."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rfcrate.capture import CaptureOptions, open_parser
from rfcrate.errors import InputError
from rfcrate.signal import WifiFrontEnd
from tests.support.captures import (
    BOOT_LOG,
    MAC,
    OTHER_MAC,
    channel,
    esp32_line,
    intel_record,
    nexmon_file,
    nexmon_payload,
    saved,
)

PACKETS = 120
TIMES_US = [10_000 * n for n in range(PACKETS)]
INTEL = channel(PACKETS, 3, 2, 30)
BINS = channel(PACKETS, 64)


@pytest.fixture
def hops_of(tmp_path):
    def hops(data, **options):
        path = saved(tmp_path, data)
        recording = WifiFrontEnd().read(path, CaptureOptions(**options))
        return WifiFrontEnd().fitted_to([recording]).tokenise(recording, path)

    return hops


def intel(times_us=TIMES_US):
    return b"".join(map(intel_record, INTEL[:, :, :1], times_us))


def esp32(bins=BINS, **options):
    return [esp32_line(each, time, **options) for each, time in zip(bins, TIMES_US, strict=True)]


def with_junk(bins, places):
    spoilt = bins.copy()
    spoilt[:, places] = channel(PACKETS, len(places), seed=1)
    return spoilt


def nexmon(bins):
    return nexmon_file(nexmon_payload(each, n) for n, each in enumerate(bins))


def interleaved(lines, others):
    return b"".join(
        line + other * (n % 3 == 0)
        for n, (line, other) in enumerate(zip(lines, others, strict=True))
    )


ESP32 = b"".join(esp32())
STRANGER = esp32(BINS[::-1], mac=OTHER_MAC)
CLEAN_AND_FAULTY = {
    "streams change": (
        intel(),
        b"".join(intel_record(INTEL[n, :, : 1 + n % 2], t) for n, t in enumerate(TIMES_US)),
    ),
    "last record cut": (intel(), intel() + intel()[:100]),
    "clock wraps": (intel(), intel([2**32 - 500_000 + t for t in TIMES_US])),
    "clock steps back": (intel(), intel([t + 9_000_000 * (t < 600_000) for t in TIMES_US])),
    "boot logs and merged lines": (
        ESP32,
        interleaved(esp32(), [BOOT_LOG + line[:200] for line in esp32()]),
    ),
    "order and length change": (
        ESP32,
        b"".join(
            esp32_line(np.r_[np.fft.ifftshift(each), each], t, secondary=0) if t % 30_000 else line
            for each, t, line in zip(BINS, TIMES_US, esp32(), strict=True)
        ),
    ),
    "several transmitters": (ESP32, interleaved(esp32(), STRANGER)),
    "UTF-16 and CRLF": (ESP32, ESP32.decode().replace("\n", "\r\n").encode("utf-16")),
    "ESP32 nulls and first word": (ESP32, b"".join(esp32(with_junk(BINS, [0, 1, 32, 63])))),
    "Nexmon nulls": (nexmon(BINS), nexmon(with_junk(BINS, [0, *range(29, 36)]))),
}


@pytest.mark.parametrize("fault", CLEAN_AND_FAULTY)
def test_a_fault_leaves_no_trace_in_the_tokens(hops_of, fault):
    clean, faulty = map(hops_of, CLEAN_AND_FAULTY[fault])
    assert abs(clean.tokens).max() > 1
    assert_array_equal(faulty.tokens, clean.tokens)


def test_a_stuck_clock_gives_the_clean_tokens_once_the_rate_is_known(hops_of):
    stuck = intel([7] * PACKETS)
    with pytest.raises(InputError, match="--rate"):
        hops_of(stuck)
    assert_allclose(hops_of(stuck, rate_hz=100).tokens, hops_of(intel()).tokens, atol=1e-4)


def test_nothing_crosses_a_pause(hops_of):
    clean = hops_of(intel())
    paused = hops_of(intel() + intel([5_000_000 + t for t in TIMES_US]))
    assert np.flatnonzero(paused.restarted).tolist() == [0, len(clean)]
    assert_allclose(paused.tokens[len(clean) :], clean.tokens, atol=1e-4)


def test_reading_a_data_set_says_once_which_transmitter_it_keeps(hops_of, capsys):
    for _ in range(2):
        hops_of(interleaved(esp32(), STRANGER))
    assert capsys.readouterr().err.count(f"keeping {MAC}") == 1


@pytest.mark.parametrize(
    "name", ["esp32/csi-tool-100hz.csv", "nexmon/bcm43455c0.pcap", "nexmon/bcm4366c0.pcap"]
)
def test_real_one_antenna_captures_give_the_same_tokens_live(shared_data, hops_of, name):
    data = (shared_data / "captures" / name).read_bytes()
    parser = open_parser(name)
    runs = [run for at in range(0, len(data), 3000) for run in parser.feed(data[at : at + 3000])]
    runs += parser.finish()
    live = WifiFrontEnd().fitted_to([runs]).tokenise(runs, name)
    assert_array_equal(live.tokens, hops_of(data).tokens)
    assert -60 < np.median(live.motion_db) < -15
