import gzip
import io
import struct

import numpy as np
import pytest

from rfcrate.capture import datagram_stream_header, open_parser, read_capture
from rfcrate.errors import InputError
from tests.support.captures import (
    BOOT_LOG,
    channel,
    esp32_line,
    intel_record,
    nexmon_file,
    nexmon_payload,
    saved,
)
from tests.support.chip_captures import (
    atheros_record,
    csi_segment,
    feitcsi_record,
    picoscenes_frame,
)

CAPTURES = {
    "intel5300": intel_record(channel(3, 1, 30)),
    "esp32": BOOT_LOG + esp32_line(channel(64)),
    "nexmon": nexmon_file([nexmon_payload(channel(64))]),
    "atheros": atheros_record(channel(3, 2, 56)),
    "feitcsi": feitcsi_record(channel(2, 1, 56)),
    "picoscenes": picoscenes_frame(csi_segment(channel(3, 1, 30), "intel5300")),
}


def numpy_file(save):
    file = io.BytesIO()
    save(file, np.zeros(4))
    return file.getvalue()


REFUSALS = [
    (b"", "is empty"),
    (CAPTURES["intel5300"][:100], r"no whole Intel 5300 packet \(cut short: 1\)"),
    (CAPTURES["esp32"][:200], r"no whole ESP32 packet \(cut short: 1"),
    (b"type,id,mac,rssi,rate,len,data\n", "no whole ESP32 packet"),
    (CAPTURES["nexmon"][:200], r"no whole Nexmon, ESPectre or RuView packet \(cut short: 1\)"),
    (CAPTURES["nexmon"][:10], "no whole Nexmon, ESPectre or RuView packet"),
    (datagram_stream_header(), "no whole Nexmon, ESPectre or RuView packet"),
    (b"path,label\na.dat,wave\n", "not a WiFi capture"),
    (np.random.default_rng(0).bytes(100_000), "not a WiFi capture"),
    (bytes(1000), "not a WiFi capture"),
    (CAPTURES["atheros"][:100], r"no whole Atheros CSI Tool packet \(cut short: 1\)"),
    (CAPTURES["feitcsi"][:100], r"no whole FeitCSI packet \(cut short: 1\)"),
    (CAPTURES["picoscenes"][:100], r"no whole PicoScenes packet \(cut short: 1\)"),
    (b"\n\r\r\n\x1c\0\0\0M<+\x1a" + CAPTURES["nexmon"][24:], r"no whole Nexmon.*\(damaged: 1\)"),
    (datagram_stream_header()[:20] + struct.pack("<I", 127), "link type 127"),
    (gzip.compress(CAPTURES["intel5300"], 0, mtime=0), "gzip.*Unpack"),
    (numpy_file(np.save), "not WiFi CSI.*front_end.arrays"),
    (numpy_file(np.savez), "expected one array of CSI, found arr_0"),
    (numpy_file(np.savez).replace(b"arr_0.npy", b"sheet.xml"), "zip archive"),
    (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    (b"\n\n<!DOCTYPE html>" + CAPTURES["esp32"], "web page"),
]


@pytest.mark.parametrize("name", ["a.dat", "a.csv", "a.pcap"])
@pytest.mark.parametrize("radio", CAPTURES)
def test_content_decides_the_format(tmp_path, radio, name):
    assert read_capture(saved(tmp_path, CAPTURES[radio], name)).format == radio


@pytest.mark.parametrize(("data", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_what_cannot_be_read_is_named(tmp_path, data, message):
    with pytest.raises(InputError, match=rf"capture\.bin: .*{message}"):
        read_capture(saved(tmp_path, data))


def test_a_live_stream_is_refused_without_waiting_for_its_end():
    with pytest.raises(InputError, match="gzip"):
        open_parser("live").feed(gzip.compress(CAPTURES["intel5300"]))
