"""What Atheros, FeitCSI and PicoScenes share. tests/capture/test_streams.py splits them anyhow."""

import numpy as np
import pytest

from rfcrate.capture import open_parser, read_capture
from rfcrate.capture.options import CaptureOptions
from rfcrate.signal.wifi.front_end import WifiFrontEnd
from tests.support.captures import MAC, channel, csi_of, parse, saved
from tests.support.chip_captures import (
    atheros_record,
    csi_segment,
    feitcsi_record,
    picoscenes_frame,
)

CSI = channel(4, 2, 1, 56)
RECORDS = {
    "atheros": list(map(atheros_record, CSI, range(4))),
    "feitcsi": list(map(feitcsi_record, CSI, range(4))),
    "picoscenes": [picoscenes_frame(csi_segment(csi, "ax200"), n) for n, csi in enumerate(CSI)],
}
every_format = pytest.mark.parametrize("records", RECORDS.values(), ids=RECORDS)


@every_format
@pytest.mark.parametrize("lost", [1, 2, 100])
def test_a_record_that_lost_bytes_costs_only_itself(records, lost):
    short = records[1][:-150] + records[1][-150 + lost :]
    runs, parser = parse(records[0], short, *records[2:])
    np.testing.assert_array_equal(csi_of(runs), CSI[[0, 2, 3]])
    assert parser.skipped == {"damaged": 1}


@every_format
def test_a_stream_may_start_and_end_within_a_record(records):
    runs, parser = parse(b"".join(records)[100:-1])
    np.testing.assert_array_equal(csi_of(runs), CSI[1:3])
    assert parser.skipped == {"damaged": 1, "cut short": 1}


@every_format
def test_a_live_packet_waits_only_for_the_next(records):
    parser = open_parser("live", CaptureOptions(mac=MAC))
    assert [sum(map(len, parser.feed(record))) for record in records] == [0, 1, 1, 1]


def test_the_widest_band_fits_the_wifi_front_end(tmp_path):
    csi = channel(2, 2, 1992)
    data = b"".join(feitcsi_record(csi, 10_000 * n, band=("HE", 160)) for n in range(70))
    assert read_capture(saved(tmp_path, data)).summary()["usable_subcarriers"] == 1960
    runs, _ = parse(data)
    front_end = WifiFrontEnd().fitted_to([runs])
    front_end.check_limits()
    stream = front_end.open()
    tokens = np.concatenate([stream.push(run).tokens for run in runs])
    assert len(tokens)
    assert np.isfinite(tokens).all()
