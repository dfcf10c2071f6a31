"""What was written in format 2 still opens, and gives the same answers."""

import hashlib
import json

import pytest

from rfcrate.data import read_data_set
from rfcrate_runtime import Model
from rfcrate_runtime.bundle.format import FORMAT_VERSION, Bundle
from tests.release import format_1
from tests.release.format_2 import BUNDLES, FIXTURES, expected

DIGEST = "c1b66919044f85b2453944e2f8ff54f4c1ecb299a007ed606453a4a3d3fa0b9e"
TOLERANCES = {"fp32": 1e-3, "int8": 0.3}  # integer kernels differ between CPUs


def assert_same_scores(bundle, earlier):
    with Model(bundle, "onnxruntime") as model:
        assert list(model.info.outputs) == earlier["outputs"]
        tolerance = TOLERANCES[model.info.precision]
        takes = read_data_set([format_1.FIXTURES / "recorded"])
        assert {take.label for take in takes} == set(earlier["scores"])
        for take in takes:
            wanted = pytest.approx(earlier["scores"][take.label], abs=tolerance)
            assert model.predict(take.path).tolist() == wanted


def test_the_files_are_those_that_were_released():
    files = sorted(path for path in FIXTURES.rglob("[!.]*") if path.is_file())
    assert hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest() == DIGEST


@pytest.mark.parametrize("name", BUNDLES)
def test_a_bundle_gives_the_same_scores(name):
    assert_same_scores(FIXTURES / name, expected()[name])


@pytest.mark.parametrize("flags", ["", "--no-reject"])
@pytest.mark.parametrize("name", BUNDLES)
def test_a_bundle_gives_the_same_events(name, flags, cli):
    result = cli("run", FIXTURES / name, "--source", FIXTURES / "capture.dat", *flags.split())
    assert result.returncode == 0, result.stderr
    events = [json.loads(line) for line in result.stdout.splitlines()]
    format_1.assert_same_events(events, expected()[name]["events"][flags])


def test_a_run_exports_to_a_bundle_that_rejects_unknown_motion(cli, tmp_path):
    result = cli("export", FIXTURES / "run", "--out", tmp_path / "new.rfc")
    assert result.returncode == 0, result.stderr
    assert Bundle.read(tmp_path / "new.rfc").open_set is not None


def test_a_report_merges_into_a_new_one(cli, tmp_path):
    result = cli("calibrate", "--merge", FIXTURES / "report.json", "--out", tmp_path, "--json")
    assert result.returncode == 0, result.stderr
    earlier, merged = json.loads((FIXTURES / "report.json").read_text()), json.loads(result.stdout)
    assert merged["measurements"][0]["rows"] == earlier["measurements"][0]["rows"]
    curves = [[each["open_set"] for each in report["variants"]] for report in (earlier, merged)]
    assert curves[0] == curves[1] and all(curves[0])


def test_a_format_1_bundle_is_written_again_in_the_newest_format(tmp_path):
    Bundle.read(format_1.FIXTURES / "adapted.rfc").write(tmp_path / "again.rfc")
    assert Bundle.read(tmp_path / "again.rfc").manifest.format_version == FORMAT_VERSION
    assert_same_scores(tmp_path / "again.rfc", format_1.expected()["adapted.rfc"])
