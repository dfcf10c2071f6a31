"""`rfcrate explain` on simulated gestures, and on small networks with random weights."""

import re
import shutil

import numpy as np
import pytest
import torch
import yaml

from rfcrate.capture import CaptureOptions
from rfcrate.data import read_data_set
from rfcrate.explain import sample
from rfcrate.explain.analysis import Analysis
from rfcrate.io.settings import to_yaml
from rfcrate.model import RFCrate
from rfcrate.model.weights import write_tensors
from rfcrate.recipe import Recipe
from rfcrate.run import Run, RunRecord
from rfcrate.task import Task
from tests.support.browser import open_browser

MARKUP = "<img src=x>&" + "long" * 20
CLASSES = Task(kind="classification", outputs=(MARKUP, "b", "c"))


def image_run(folder, task=CLASSES, **model):
    recipe = Recipe(
        name="test",
        size="test",
        front_end={"kind": "image", "shape": (1, 4, 4), "patch": (2, 2)},
        model={"width": 6, "blocks": 1, "subspaces": 3, **model},
    )
    folder.mkdir()
    (folder / "config.yaml").write_text(to_yaml(recipe))
    (folder / "run.json").write_text(RunRecord(finished=True, task=task).model_dump_json())
    torch.manual_seed(0)
    network = RFCrate(recipe.model, (4, 4), len(task.outputs))
    write_tensors(folder / "model.safetensors", network.state_dict())
    return folder


def image_data(folder, labels, size=1.0):
    folder.mkdir()
    rows = ["path,label,speed"]
    for index, label in enumerate(labels):
        np.save(folder / f"{index}.npy", size * np.random.default_rng(index).normal(size=(1, 4, 4)))
        rows.append(f"{index}.npy,{label},{index}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture
def explain(cli, tmp_path):
    def page(*arguments):
        result = cli("explain", *arguments, "--out", tmp_path / "out")
        assert result.returncode == 0, result.stderr
        assert result.stdout.strip() == str(tmp_path / "out" / "explain.html")
        text = (tmp_path / "out" / "explain.html").read_text()
        assert not re.search(r"\b(nan|inf)\b", re.sub(r"base64,[^\"]*", "", text))
        return text

    return page


def test_the_page_of_two_runs_in_a_browser(explain, cli, trained_run, simulated_data, tmp_path):
    other = shutil.copytree(trained_run, tmp_path / "other")
    config = yaml.safe_load((other / "config.yaml").read_text())
    config["ssr"]["weight"], config["training"]["seed"] = 0, 7
    (other / "config.yaml").write_text(yaml.safe_dump(config))
    explain(trained_run, other, "--data", simulated_data)
    evaluation = cli("eval", trained_run, "--data", simulated_data, "--json").stdout
    figures = yaml.safe_load(evaluation)
    with open_browser() as browser:
        for width in (1200, 360):
            browser.open(tmp_path / "out" / "explain.html", width)
            browser.assert_sound()
        sections = browser.evaluate(
            "[...document.querySelectorAll('section')].map(s => s.innerText)"
        )
        points = browser.evaluate(
            "document.querySelector('.map').querySelectorAll('circle').length"
        )
        overlays = browser.evaluate("document.querySelectorAll('#attention image').length")
    summary, _, _, occupancy, _, _, attention = sections
    assert f"{figures['accuracy']:.1%}" in summary
    assert (points, overlays) == (figures["count"], len(figures["classes"]))
    assert all("What to look for" in each and "does not prove" in each for each in sections[1:])
    assert "with SSR" in occupancy and "without SSR" in occupancy
    assert "Besides SSR, the runs differ in: training." in occupancy
    assert "Doppler, Hz" in attention


def test_a_class_name_stays_text(explain, tmp_path):
    data = image_data(tmp_path / "data", [MARKUP, "b"] * 3)
    page = explain(image_run(tmp_path / "run"), "--data", data)
    assert "<img src=x>" not in page and "&lt;img src=x&gt;&amp;" in page


def test_a_regression_is_grouped_by_thirds_of_its_target(explain, tmp_path):
    run = image_run(tmp_path / "run", Task(kind="regression", outputs=("speed",), unit="m/s"))
    page = explain(run, "--data", image_data(tmp_path / "data", [""] * 9))
    assert all(
        each in page for each in ("MAE, m/s", "speed 0 to 2", "speed 3 to 5", "speed 6 to 8")
    )


@pytest.mark.parametrize(("subspaces", "size"), [(1, 1.0), (6, 1.0), (3, 0.0)])
def test_one_subspace_one_feature_each_or_silence_give_a_page(explain, tmp_path, subspaces, size):
    run = image_run(tmp_path / "run", subspaces=subspaces)
    page = explain(run, run, "--data", image_data(tmp_path / "data", "bbbbbc", size))
    assert ("Most specialised" in page) == (subspaces > 1)
    assert "same SSR settings" in page


def test_a_rare_class_survives_the_limit_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "MAX_WINDOWS", 6)
    entries = read_data_set([image_data(tmp_path / "data", "b" * 30 + "cc")])
    drawn = sample.draw_sample(Run.open(image_run(tmp_path / "run")), entries, CaptureOptions())
    assert (drawn.names, np.bincount(drawn.classes).tolist()) == (["b", "c"], [4, 2])


def test_it_masks_the_most_and_the_least_specialised_subspace(tmp_path):
    entries = read_data_set([image_data(tmp_path / "data", "bc" * 3)])
    analysis = Analysis(Run.open(image_run(tmp_path / "run")), entries, CaptureOptions())
    masked = {masking.name: masking.masked for masking in analysis.maskings}
    assert masked == {
        "Nothing": (),
        "Most specialised": (analysis.specialisation.argmax(),),
        "Least specialised": (analysis.specialisation.argmin(),),
    }


def test_bad_input_gets_one_message_and_no_page(cli, tmp_path):
    run, data = image_run(tmp_path / "run"), image_data(tmp_path / "data", "bcbcbc")
    other = image_run(tmp_path / "other", Task(kind="classification", outputs=("x", "y")))
    cases = {
        "does not exist": [tmp_path / "nothing", "--data", data],
        "Name the run folder": [run / "run.json", "--data", data],
        "found x, y": [run, other, "--data", data],
        "the model does not have: 'b', 'c'": [other, "--data", data],
        "no split named 'tset'": [run, "--data", data, "--split", "tset"],
        "found 8 of 1": [run, "--data", image_data(tmp_path / "one", "b" * 8)],
        "found 2 of 2": [run, "--data", image_data(tmp_path / "few", "bc")],
        "NaN or infinity": [run, "--data", image_data(tmp_path / "huge", "bc" * 3, 1e37)],
    }
    for words, arguments in cases.items():
        result = cli("explain", *arguments, "--out", tmp_path / "out")
        assert result.returncode == 2 and words in result.stderr, result.stderr
        assert not (tmp_path / "out").exists()


def test_a_page_is_replaced_only_by_force(cli, tmp_path):
    run, data = image_run(tmp_path / "run"), image_data(tmp_path / "data", "bcbcbc")
    (run / "explain.html").write_text("mine")
    arguments = ["explain", run, "--data", data, "--out", run]
    assert cli(*arguments).returncode == 2 and (run / "explain.html").read_text() == "mine"
    assert cli(*arguments, "--force").returncode == 0
    assert "Inside run" in (run / "explain.html").read_text()
    assert (run / "model.safetensors").exists()
