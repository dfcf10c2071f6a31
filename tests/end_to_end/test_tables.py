"""What training is told about a home-made table reaches the run and the bundle."""

import json

import numpy as np

from rfcrate_runtime.api.model import Model
from tests.support.tables import channel, esp32_buffer, listed, table

BRIEF = ("training.epochs=1", "training.min_steps=0", "augment.variants=1", "validation.refit=0")


def test_a_table_is_declared_once_and_its_labels_never_reach_the_model(cli, tmp_path):
    log, run, bundle = tmp_path / "log.csv", tmp_path / "run", tmp_path / "lamp.rfc"
    lists = listed(esp32_buffer(channel(600)))
    log.write_bytes(table({"what": np.repeat(["on", "off"] * 3, 100), "csi": lists}))
    declared = ("--values", "qi", "--rate", 80, "--label-column", "what")
    assert cli("train", "--data", log, "--out", run, *declared, *BRIEF).returncode == 0
    assert cli("export", run, "--out", bundle).returncode == 0
    assert json.loads(cli("eval", bundle, "--data", log, "--json").stdout)["count"] == 6
    assert "600 packets over 7.5 s" in cli("run", bundle, "--source", log).stderr

    with Model(bundle) as model:
        scores = model.predict(log)
        log.write_bytes(table({"label": ["off"] * 600, "csi": lists}))
        np.testing.assert_array_equal(model.predict(log), scores)

    log.write_bytes(table({"time": np.arange(600) / 100, "csi": lists}))
    assert "600 packets over 6.0 s" in cli("run", bundle, "--source", log).stderr
