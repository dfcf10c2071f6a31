"""Simulated takes of gestures that the toy bundle, whose weights are random, has never met."""

import json
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rfcrate.data import Entry
from rfcrate.errors import InputError
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.tuning.adapt import choose_takes
from tests.support import toy
from tests.support.backends import each_backend, python

PLAIN = ("--backend", "onnxruntime")
FORMAT_1_ADAPTED = Path(__file__).parents[2] / "release/format_1/files/adapted.rfc"
GESTURES = ("circle", "push", "wave")


@pytest.fixture(scope="module")
def me(tmp_path_factory):
    """Five takes of each gesture, three later ones, and a long recording with each once."""
    folder, simulation = tmp_path_factory.mktemp("me"), LiveSimulation(seed=3)
    for take in range(8):
        for label in GESTURES:
            path = folder / ("takes" if take < 5 else "later") / label / f"{take}.dat"
            path.parent.mkdir(parents=True, exist_ok=True)
            simulation.perform(label, after_s=0.7)
            path.write_bytes(simulation.record(3.5))
    with (folder / "live.dat").open("wb") as file:
        for label in GESTURES:
            simulation.perform(label, after_s=3.0)
            file.write(simulation.record(7.0))
    return folder


@pytest.fixture(scope="module")
def original(toy_bundle, me):
    bundle = replace(toy_bundle, plans={"some GPU": b"a plan"})
    bundle.write(me / "original.rfc")
    return me / "original.rfc"


@pytest.fixture(scope="module")
def adapted(original, me):
    code = """
import sys
sys.modules.update(dict.fromkeys(["torch", "onnx", "scipy", "sklearn", "openvino"]))
from rfcrate.cli import main
main()
"""
    said = python(code, "adapt", original, "--data", me / "takes", "--out", me / "mine.rfc")
    assert "from 15 takes" in said and "Before" not in said
    return me / "mine.rfc"


@each_backend
def test_new_gestures_are_learnt_without_torch(cli, adapted, me, backend):
    done = cli("eval", adapted, "--data", me / "later", "--json", "--backend", backend)
    assert json.loads(done.stdout)["accuracy"] >= 8 / 9


def test_the_loop_reports_the_new_gestures(cli, adapted, me):
    done = cli("run", adapted, "--source", me / "live.dat", *PLAIN)
    assert tuple(event["label"] for event in toy.printed_events(done.stdout)) == GESTURES


def test_graph_plans_and_self_test_are_untouched(original, adapted):
    before, after = Bundle.read(original), Bundle.read(adapted)
    assert before.members().items() < after.members().items()
    assert after.manifest.graph_outputs == toy.LABELS
    assert after.manifest.detector != before.manifest.detector


def test_the_other_verbs_take_an_adapted_bundle(cli, adapted):
    summary = json.loads(cli("inspect", adapted, "--json").stdout)
    assert (tuple(summary["outputs"]), summary["adaptation"]["takes"]) == (GESTURES, 15)
    assert cli("doctor", adapted).returncode == 0
    with Model(adapted, "onnxruntime") as model:
        assert model.infer(toy.random_tokens(model.info.token_shape, 0)).shape == (0, 3)


def test_adapting_again_replaces_the_head_and_names_what_is_lost(
    cli, original, adapted, me, tmp_path
):
    for label in GESTURES[:2]:
        shutil.copytree(me / "takes" / label, tmp_path / "two" / label)
    for name, source in {"again": adapted, "once": original}.items():
        done = cli("adapt", source, "--data", tmp_path / "two", "--out", tmp_path / name, *PLAIN)
        assert "classes without takes" in done.stderr and "wave" in done.stderr
    assert (tmp_path / "again").read_bytes() == (tmp_path / "once").read_bytes()
    assert cli("doctor", tmp_path / "again").returncode == 0  # two classes over a graph of three


def test_the_accuracy_before_is_that_of_the_original_bundle(cli, original, toy_model, me, tmp_path):
    is_right = []
    for gesture, label in zip(GESTURES, toy.LABELS, strict=True):
        folder = shutil.copytree(me / "takes" / gesture, tmp_path / "takes" / label)
        answers = [toy.LABELS[toy_model.predict(path).argmax()] for path in folder.iterdir()]
        is_right += [answer == label for answer in answers]
    arguments = ["--data", tmp_path / "takes", "--out", tmp_path / "x", "--json", *PLAIN]
    result = json.loads(cli("adapt", original, *arguments).stdout)
    assert result["accuracy_before"] == np.mean(is_right)
    assert result["held_out_accuracy"] > 0.8 > result["accuracy_before"] > 0


@pytest.mark.parametrize(("classes", "kept_of_each"), [(2, 20), (20, 10), (150, 2)])
def test_the_number_of_takes_is_limited(classes, kept_of_each):
    labels = [f"class {number}" for number in range(classes)]
    entries = [Entry(Path(f"{label}/{take}"), label) for label in labels for take in range(30)]
    kept = Counter(entry.label for entry in choose_takes(entries))
    assert kept == dict.fromkeys(labels, kept_of_each)


def test_test_rows_are_left_out_and_one_long_rest_is_enough(cli, original, me, tmp_path):
    (tmp_path / "rest.dat").write_bytes(LiveSimulation(seed=3).record(10.0))
    rows = [
        f"{path},{path.parent.name},{'test' if 'later' in path.parts else 'train'}"
        for path in me.glob("*/push/*.dat")
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(["path,label,split", "rest.dat,idle,", *rows]))
    done = cli("adapt", original, "--data", tmp_path, "--out", tmp_path / "x", "--json", *PLAIN)
    assert json.loads(done.stdout)["takes"] == {"idle": 3, "push": 5}


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("one class", "only one class"),
        ("one take", "only one usable take of 'wave'"),
        ("other radio", "comes from esp32"),
        ("regression", "regression model"),
        ("taken", "already exists"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(cli, toy_bundle, me, tmp_path, case, cause):
    takes, out, bundle = tmp_path / "takes", tmp_path / "out.rfc", toy_bundle
    shutil.copytree(me / "takes" / "push", takes / "push")
    if case != "one class":
        (takes / "wave").mkdir()
        shutil.copy(me / "takes" / "wave" / "0.dat", takes / "wave")
    if case == "other radio":
        for path in takes.glob("*/*"):
            path.write_bytes(LiveSimulation("esp32").record(0.5))
    if case == "regression":
        bundle = toy.bundle("regression")
    if case == "taken":
        out.write_text("mine")
    bundle.write(tmp_path / "in.rfc")
    done = cli("adapt", tmp_path / "in.rfc", "--data", takes, "--out", out, *PLAIN)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
    assert out.read_text() == "mine" if case == "taken" else not out.exists()


@pytest.mark.parametrize("is_format_1", [False, True])
def test_a_head_that_does_not_fit_is_refused(adapted, tmp_path, is_format_1):
    bundle = Bundle.read(FORMAT_1_ADAPTED if is_format_1 else adapted)
    head, unmarked = bundle.head, bundle.manifest.model_copy(update={"adaptation": None})
    for broken in [
        replace(bundle, head=None),
        replace(bundle, manifest=unmarked),
        replace(bundle, head=replace(head, coefficients=head.coefficients[1:])),
        replace(bundle, head=replace(head, prior=head.prior * np.nan)),
    ]:
        broken.write(tmp_path / "broken.rfc")
        with pytest.raises(InputError, match=r"adapted head does not fit|self-test does not have"):
            Bundle.read(tmp_path / "broken.rfc")


def test_a_head_of_format_1_needs_the_features_that_it_was_fitted_to():
    bundle = Bundle.read(FORMAT_1_ADAPTED)
    other = replace(bundle.head, test_features=2 * bundle.head.test_features)
    with pytest.raises(BackendUnavailable, match="does not give the features"):
        Model(replace(bundle, head=other), "onnxruntime")


def test_the_heads_are_small(original, adapted):
    assert adapted.stat().st_size - original.stat().st_size < 400_000
