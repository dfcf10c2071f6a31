import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfcrate.capture.radar.dca1000 import Dca1000Parser, Frame, recording_blocks
from rfcrate.errors import InputError
from rfcrate.signal import FmcwFrontEnd
from tests.support.array_files import mat_v7
from tests.support.captures import channel, esp32_line, saved

ONE, TWO = (Frame(radars, chirps=3, receivers=2, samples=4) for radars in (1, 2))


def numbered(frames, first=0):
    return np.arange(first, first + frames * 48, dtype="<i2").tobytes()


def write_pair(folder, hori, vert):
    for name, data in (("hori", hori), ("vert", vert)):
        (folder / name).mkdir()
        (folder / name / "adc_data.bin").write_bytes(data)


def test_the_order_of_words_receivers_and_chirps():
    (packets,) = Dca1000Parser("adc", ONE, 10).read_all([numbered(1)])
    frame = packets.csi[0]  # [receivers, chirps, samples]
    assert frame[0, 0].tolist() == [0 + 2j, 1 + 3j, 4 + 6j, 5 + 7j]
    assert (frame[1, 0, 0], frame[0, 1, 0]) == (8 + 10j, 16 + 18j)


@given(st.lists(st.integers(0, 600), max_size=12))
def test_any_chunks_give_the_same_frames(cuts):
    data = TWO.stream_header + numbered(6)
    edges = [0, *sorted(cuts), len(data)]
    whole = Dca1000Parser("adc", TWO, 10).read_all([data])
    parts = Dca1000Parser("adc", TWO, 10).read_all(data[a:b] for a, b in itertools.pairwise(edges))
    assert [run.time_s.item() for run in parts] == [0, 0.1, 0.2]
    np.testing.assert_array_equal([run.csi for run in parts], [run.csi for run in whole])


def test_two_radars_are_paired_frame_by_frame(tmp_path):
    write_pair(tmp_path, numbered(2), numbered(2, first=1000))
    blocks = recording_blocks(tmp_path, TWO, ["hori", "vert"])
    runs = Dca1000Parser("pair", TWO, 10).read_all(blocks)
    assert [run.csi[0, ::2, 0, 0].real.tolist() for run in runs] == [[0, 1000], [48, 1048]]


def test_a_size_that_does_not_fit_is_refused_before_any_frame(tmp_path):
    (tmp_path / "adc").write_bytes(numbered(3)[:-6])
    expected = r"\[3 chirps, 2 receivers, 4 samples\] \(96 bytes each\), found 282 bytes: 2 frames"
    with pytest.raises(InputError, match=expected):
        recording_blocks(tmp_path / "adc", ONE, [])


def test_radars_that_disagree_are_refused(tmp_path):
    write_pair(tmp_path, numbered(2), numbered(3))
    with pytest.raises(InputError, match="found 2 in hori, 3 in vert"):
        recording_blocks(tmp_path, TWO, ["hori", "vert"])
    with pytest.raises(InputError, match=r"expected a folder with hori/adc_data\.bin"):
        recording_blocks(tmp_path / "hori" / "adc_data.bin", TWO, ["hori", "vert"])


@pytest.mark.parametrize(
    ("frame", "data", "message"),
    [
        (TWO, numbered(4), "expected the joint stream of 2 radars"),
        (ONE, TWO.stream_header + numbered(4), "joint stream of several radars"),
        (ONE, b"\x93NUMPY" + numbered(4), "NumPy"),
        (ONE, b"\xd4\xc3\xb2\xa1" + numbered(4), "pcap"),
        (ONE, b"some,text" * 40, "found text"),
        (ONE, b"", "found 0 bytes"),
        (ONE, mat_v7(x=np.ones((9, 9))), "MATLAB"),
        (ONE, esp32_line(channel(64)), "found a WiFi capture"),
        (ONE, b"type,id,mac,rssi,rate,len,data\n" + numbered(4), "found a WiFi capture"),
    ],
    ids=range(9),
)
def test_other_streams_are_not_taken_for_frames(frame, data, message):
    with pytest.raises(InputError, match=message):
        Dca1000Parser("adc", frame, 10).read_all([data])


def test_a_live_stream_may_stop_within_a_frame():
    parser = Dca1000Parser("pipe", ONE, 10)
    assert len(parser.read_all([numbered(3)[:-6]])) == 2
    assert parser.skipped == {"cut short": 1}
    assert "ends within a frame" in parser.warnings[0]


def echoes(frame):
    """[receivers, chirps, samples] of two targets and noise."""
    receiver, chirp, sample = np.indices((frame.receivers, frame.chirps, frame.samples))
    tones = 900 * np.exp(1j * (0.9 * sample + 2 * receiver + chirp)) + 400 * np.exp(2j * sample)
    return np.round(tones) + channel(*tones.shape)


def stored(values, lanes=2, numbers="twos-complement"):
    words = []
    for chirp in values.swapaxes(0, 1):
        if lanes == 2:
            groups = chirp.reshape(-1, 2)  # two samples of one receiver
        else:
            groups = np.pad(chirp, [(0, 4 - len(chirp)), (0, 0)]).T  # one sample of four
        words += [[*group.real, *group.imag] for group in groups]
    offset = 2**15 if numbers == "offset-binary" else 0
    return (np.array(words, int) + offset).astype("<u2").tobytes()


@pytest.mark.parametrize("numbers", ["twos-complement", "offset-binary"])
@pytest.mark.parametrize(("lanes", "receivers"), [(2, 4), (4, 4), (4, 2)])
def test_each_declared_format_gives_the_same_samples(lanes, receivers, numbers):
    frame = Frame(1, 3, receivers, 64, lanes, numbers)
    parser = Dca1000Parser("adc", frame, 10)
    (packets,) = parser.read_all([stored(echoes(frame), lanes, numbers)])
    np.testing.assert_array_equal(packets.csi[0], echoes(frame))
    assert not parser.warnings


@pytest.mark.parametrize(
    ("found", "declared"), list(itertools.permutations(["twos-complement", "offset-binary"]))
)
def test_the_other_kind_of_number_is_refused_with_the_setting(found, declared):
    frame = Frame(1, 3, 4, 64, numbers=declared)
    whole = stored(echoes(frame), numbers=found)
    for data in (whole, bytes(2000) + whole[2000:]):  # lost packets are filled with zeros
        with pytest.raises(InputError, match=f"front_end.numbers={found}"):
            Dca1000Parser("adc", frame, 10).read_all([data])


def test_a_signal_at_full_scale_is_still_twos_complement():
    values = np.round(32767 * np.exp(0.9j * np.arange(768))).reshape(4, 3, 64)
    (packets,) = Dca1000Parser("adc", Frame(1, 3, 4, 64), 10).read_all([stored(values)])
    np.testing.assert_array_equal(packets.csi[0], values)


@pytest.mark.parametrize(("found", "declared"), [(2, 4), (4, 2)])
def test_the_other_number_of_lanes_is_warned_of(tmp_path, capsys, found, declared):
    radar = FmcwFrontEnd(chirps=48, samples=128, lanes=declared)
    radar.read(saved(tmp_path, stored(echoes(radar.frame), found)))
    assert f"front_end.lanes={found}" in capsys.readouterr().err


def test_the_settings_are_stored_only_where_they_are_used():
    assert not {"lanes", "numbers", "declared"} & FmcwFrontEnd().model_dump().keys()
    radar = FmcwFrontEnd(lanes=4, numbers="offset-binary")
    assert FmcwFrontEnd.model_validate_json(radar.model_dump_json()).frame == radar.frame
