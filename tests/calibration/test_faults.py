"""Whatever stops a calibration, the earlier report stays whole."""

import numpy as np
import pytest

from rfcrate_calibration import api
from rfcrate_calibration.measure import probe
from tests.support.faults import contents, disk_full_at, kill_while_writing


@pytest.fixture
def earlier(calibrate, toy_file, toy_data, tmp_path):
    assert calibrate(toy_file, "--data", toy_data).returncode == 0
    return contents(tmp_path / "report")


@pytest.mark.parametrize("file", ["recommended.rfc", "report.html"])
def test_a_full_disk_is_named_and_leaves_nothing_new(file, earlier, calibrate, toy_file, tmp_path):
    before, report = set(tmp_path.iterdir()), tmp_path / "report"
    with disk_full_at(len(earlier[report / file]) // 2):
        result = calibrate(toy_file, "--merge", report, "--force")
    assert (result.returncode, "cannot be written" in result.stderr) == (2, True)
    assert (contents(report), set(tmp_path.iterdir())) == (earlier, before)


def test_a_full_disk_is_not_blamed_on_a_variant(toy_file, plain_toy, tmp_path):
    tokens, expected = plain_toy.self_test
    np.save(tmp_path / "windows.npy", tokens)
    with disk_full_at(0):
        result = probe.probe(toy_file, "onnxruntime", 1, tmp_path / "windows.npy")
    assert result.failure is None
    np.testing.assert_allclose(result.scores, expected, atol=1e-4)


def test_a_kill_keeps_the_report_and_does_not_block_the_next(
    earlier, calibrate, toy_file, tmp_path
):
    report = tmp_path / "report"
    kill_while_writing("calibrate", "--merge", report, "--out", report, "--force")
    assert contents(report) == earlier
    assert calibrate(toy_file, "--merge", report, "--force").returncode == 0


def test_a_folder_that_is_filled_meanwhile_is_not_replaced(
    calibrate, toy_file, toy_data, tmp_path, monkeypatch
):
    theirs = tmp_path / "report" / "report.html"

    def render_as_another_finishes(_report):
        theirs.parent.mkdir()
        theirs.write_text("theirs")
        return "ours"

    monkeypatch.setattr(api, "render_report", render_as_another_finishes)
    result = calibrate(toy_file, "--data", toy_data)
    assert (result.returncode, "already exists" in result.stderr) == (2, True)
    assert contents(theirs.parent) == {theirs: b"theirs"}
