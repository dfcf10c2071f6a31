"""The warning about a stream that is slower than the training data."""

import pytest

from rfcrate.capture import CaptureOptions, open_parser
from rfcrate.signal.packet_rate import rate_of_recordings
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime.api.stream import Stream


def recording(rate_hz, seconds):
    return LiveSimulation(rate_hz=rate_hz).record(seconds)


@pytest.mark.parametrize("seconds", [3, 11])
@pytest.mark.parametrize(
    ("trained_hz", "rate_hz", "warns"),
    [
        *[(100, 25, True), (100, 50, True), (100, 84, False), (100, 110, False)],
        *[(25, 25, False), (None, 25, True), (None, 84, False)],
    ],
)
def test_a_stream_is_compared_with_the_training_data(
    toy_model, trained_hz, rate_hz, warns, seconds
):
    front_end = toy_model.manifest.front_end.model_copy(update={"packet_rate_hz": trained_hz})
    manifest = toy_model.manifest.model_copy(update={"front_end": front_end})
    stream = Stream(manifest, toy_model.infer, "radio", CaptureOptions(), 9)
    stream.push_bytes(recording(rate_hz, seconds))
    stream.finish()
    assert ["trained at 100" in each for each in stream.stats().warnings] == [True] * warns


def test_run_says_it_once_for_a_file(cli, toy_path, tmp_path):
    (tmp_path / "slow.dat").write_bytes(recording(25, 12))
    done = cli("run", toy_path, "--source", tmp_path / "slow.dat", "--backend", "onnxruntime")
    assert done.stderr.count("packets come a second, but the model was trained at 100") == 1


def test_the_training_rate_is_that_of_the_slower_recordings_but_not_of_a_stray():
    fast, slow = (open_parser("take").read_all([recording(rate, 2)]) for rate in (100, 25))
    assert rate_of_recordings([fast] * 19 + [slow], 0.5) == pytest.approx(100, rel=0.05)
    assert rate_of_recordings([fast] * 10 + [slow] * 10, 0.5) == pytest.approx(25, rel=0.1)
    assert rate_of_recordings([[]], 0.5) is None


def test_a_front_end_with_no_measured_rate_is_stored_as_it_was(toy_model):
    assert "packet_rate_hz" not in toy_model.manifest.front_end.model_dump_json()
