"""The benchmark behind docs/accuracy.md. Its Swin needs a library that the tests do not install."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.data import load_examples, read_data_set, select_split, truth
from rfcrate.recipe import load_recipe
from rfcrate.training.inputs import prepare

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
SMALL = ["training.epochs=1", "augment.variants=1", "model.blocks=1", "model.width=32"]


@pytest.fixture
def baselines(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return import_module("baselines")


@pytest.mark.parametrize("name", ["crate", "cnn-gru"])
def test_a_network_learns_the_gestures_of_an_unseen_person(baselines, simulated_data, name):
    entries = read_data_set([simulated_data])
    schedule = ["training.min_steps=100", "training.batch_size=8", "training.learning_rate=1e-3"]
    recipe = load_recipe("wifi-gesture", "nano", [*SMALL, *schedule, "augment.shift=false"])
    data = prepare(recipe, entries, CaptureOptions())
    held = load_examples(select_split(entries, "test"), data.recipe.front_end)
    accuracy = np.mean(baselines.network_predictions(name, data, held) == truth(held, data.task))
    assert accuracy > 0.4  # chance is 1/6


def test_the_script_prints_each_persons_accuracy_and_their_mean(simulated_data):
    command = [sys.executable, BENCHMARKS / "baselines.py", "kernel", "raw-csi"]
    data = ["--data", simulated_data, "--config", "wifi-gesture", "--split", "train"]
    result = subprocess.run(
        [*command, *data, "--set", *SMALL, "training.min_steps=0"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    by_person = {}
    for line in result.stdout.splitlines():
        row = re.fullmatch(r"(\S+): (\S+)% \(p1 (\S+)%, p2 (\S+)%, p3 (\S+)%\)", line)
        name, mean, *folds = row.groups()
        by_person[name] = [float(fold) for fold in folds]
        assert float(mean) == pytest.approx(np.mean(by_person[name]), abs=0.1)
    assert list(by_person) == ["kernel", "raw-csi"]
    assert min(by_person["kernel"]) > 50  # chance is 17%
