import json
from dataclasses import replace

import numpy as np
import pytest

from rfcrate.data import read_data_set
from rfcrate.data.manifest.writing import write_manifest
from rfcrate.run import Run
from tests.support.commands import BRIEF


@pytest.fixture
def crossval(cli, simulated_data, tmp_path):
    """Three people in two rooms."""
    rows = [each for each in read_data_set([simulated_data]) if each.user != "p4"]
    rooms = [replace(row, room="a/b" if at // 6 % 2 else "hall") for at, row in enumerate(rows)]
    write_manifest(tmp_path / "manifest.csv", rooms)
    arguments = ["--data", tmp_path / "manifest.csv", "--out", tmp_path / "folds"]
    return lambda *more: cli("crossval", *arguments, *BRIEF, "training.epochs=1", *more)


def test_each_person_and_room_is_measured_by_a_run_that_never_saw_them(crossval):
    first = crossval("--json")
    results = json.loads(first.stdout)
    names = {by: [fold["name"] for fold in result["folds"]] for by, result in results.items()}
    assert names == {"user": ["p1", "p2", "p3"], "room": ["a/b", "hall"]}
    for by, result in results.items():
        for fold in result["folds"]:
            run = Run.open(fold["runs"][0])
            seen = run.samples("train") + run.samples("validation")
            assert fold["name"] not in {getattr(example.entry, by) for example in seen}
            assert len(seen) + fold["count"] == result["count"] == 90
    values = np.array([fold["accuracy"] for fold in results["user"]["folds"]])
    half_width = 4.303 * values.std(ddof=1) / 3**0.5  # Student's t at two degrees of freedom
    interval = max(values.mean() - half_width, 0), min(values.mean() + half_width, 1)
    assert results["user"]["accuracy_interval"] == pytest.approx(interval, abs=1e-3)

    again = crossval("--by", "room", "--engine", "fp32")
    assert "epoch" in first.stderr and "epoch" not in again.stderr
    assert f"accuracy {results['room']['accuracy']:.1%}" in again.stdout
    changed = crossval("ssr.weight=0")
    assert changed.returncode == 2 and "other settings or data" in changed.stderr


def test_a_data_set_with_no_people_is_refused(cli, simulated_data, tmp_path):
    rows = [replace(row, user=None, room=None) for row in read_data_set([simulated_data])]
    write_manifest(tmp_path / "manifest.csv", rows)
    result = cli("crossval", "--data", tmp_path / "manifest.csv", "--out", tmp_path / "folds")
    assert result.returncode == 2 and "Fill in the manifest's user column" in result.stderr
    assert not (tmp_path / "folds").exists()
