"""24 simulated takes in which nobody moved. Every step must say so."""

import json

import pytest

from rfcrate.run import Run
from rfcrate.simulate.live import LiveSimulation
from tests.support.commands import succeed

TINY = ["model.width=16", "model.blocks=1", "augment.variants=1", "training.batch_size=16"]
BRIEF = ["training.epochs=1", "training.min_steps=10"]
LIKE_CHANCE = "cannot be told from chance"


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("nobody"), LiveSimulation(seed=3)
    rows = ["path,label"]
    for number, label in enumerate(["push", "wave", "idle"] * 8):
        (folder / f"{number:04}.dat").write_bytes(simulation.record(3))
        rows.append(f"{number:04}.dat,{label}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def run(takes, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "nobody"
    succeed("train", "--data", takes, "--out", out, *TINY, *BRIEF)
    return out


def warnings_of(result):
    """Those in --json. A person must have been shown each as well."""
    warnings = json.loads(result.stdout)["warnings"]
    assert all(warning in result.stderr for warning in warnings)
    return "\n".join(warnings)


def test_train_warns_of_the_takes_and_of_the_result(cli, takes, tmp_path):
    result = cli("train", "--data", takes, "--out", tmp_path, *TINY, *BRIEF, "--json")
    warnings = warnings_of(result)
    assert "nothing moves in 8 of 8 of 'push', 8 of 8 of 'wave'" in warnings
    assert (result.returncode, LIKE_CHANCE in warnings) == (0, True)
    assert "do not stand out from rest" in Run.open(tmp_path).record.warnings[0]
