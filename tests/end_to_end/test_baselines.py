"""The benchmark behind docs/accuracy.md. Its Swin needs a library that the tests do not install."""

import re
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "benchmarks/baselines.py"


def test_each_baseline_gets_a_figure_for_each_person(simulated_data):
    models = ["kernel", "crate", "cnn-gru", "raw-csi"]
    brief = ["training.epochs=1", "training.min_steps=0", "augment.variants=1", "model.blocks=1"]
    options = ["--data", simulated_data, "--config", "wifi-gesture", "--set", *brief]
    result = subprocess.run(
        [sys.executable, SCRIPT, *models, *options], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    rows = dict(line.split(": ") for line in result.stdout.splitlines())
    assert list(rows) == models
    assert all(re.findall(r"p\d", row) == ["p1", "p2", "p3", "p4"] for row in rows.values())
    assert float(rows["kernel"].partition("%")[0]) > 50  # chance is 17%
