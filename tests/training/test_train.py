import errno
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.nn.functional import cross_entropy

from rfcrate import api
from rfcrate.data import load_examples, read_data_set, select_split, truth
from rfcrate.errors import InputError
from rfcrate.io.files import atomic_file
from rfcrate.metrics import score
from rfcrate.run import Run, newest_run
from rfcrate.training.predict import predict_recordings
from tests.support.commands import BRIEF
from tests.training.helpers import weights, write_manifest


def test_it_recognises_the_gestures_of_an_unseen_person(trained_run, simulated_data):
    run, entries = Run.open(trained_run), read_data_set([simulated_data])
    examples = load_examples(select_split(entries, "test"), run.front_end)
    outputs = predict_recordings(run.load_model(), examples, run.front_end.window_hops)
    assert score(run.task, outputs, examples)["accuracy"] > 0.8
    users = [{each.entry.user for each in run.samples(part)} for part in ("train", "validation")]
    assert users == [{"p1", "p2"}, {"p3"}]


def assert_holds_its_best_epoch(run):
    samples = run.samples("validation")
    outputs = predict_recordings(run.load_model(), samples, run.front_end.window_hops)
    best = min(run.metrics["history"], key=lambda row: row["validation_loss"])
    assert score(run.task, outputs, samples)["accuracy"] == best["validation_accuracy"]
    # Several epochs can have the same accuracy, but hardly the same loss.
    expected = torch.from_numpy(truth(samples, run.task))
    loss = cross_entropy(torch.from_numpy(outputs), expected, label_smoothing=0.1)
    assert loss.item() == pytest.approx(best["validation_loss"], rel=1e-4)


def test_the_stored_model_is_the_one_that_was_validated(trained_run):
    assert_holds_its_best_epoch(Run.open(trained_run))


def test_the_function_trains_what_the_verb_does(train, simulated_data, tmp_path, capfd):
    assert train(out="verb").returncode == 0
    run = api.train([simulated_data], settings=[*BRIEF, "training.epochs=2"], out=tmp_path / "call")
    assert weights(run.path) == weights(tmp_path / "verb")
    assert capfd.readouterr().out == ""


def test_a_killed_run_resumes_to_the_same_weights(train, rfcrate_command, simulated_data, tmp_path):
    assert train(out="whole", epochs=12).returncode == 0
    arguments = ["train", "--data", simulated_data, "--out", tmp_path / "run", "training.epochs=12"]
    with subprocess.Popen([*rfcrate_command, *arguments, *BRIEF], stderr=subprocess.PIPE) as child:
        next(line for line in child.stderr if line.startswith(b"epoch"))
        child.kill()
    with pytest.raises(InputError, match="has not finished"):
        Run.open(tmp_path / "run")
    assert "other settings" in train("training.seed=1", epochs=12).stderr
    assert "Resuming after epoch" in train(epochs=12).stderr
    assert weights(tmp_path / "run") == weights(tmp_path / "whole")
    assert not (tmp_path / "run" / "resume.safetensors").exists()


def test_a_finished_run_is_replaced_only_when_forced(train, tmp_path):
    train()
    first = weights(tmp_path / "run")
    (tmp_path / "run" / "notes.txt").write_text("mine")
    assert train("training.seed=1").returncode == 2
    assert weights(tmp_path / "run") == first
    assert train("training.seed=1", "--force").returncode == 0
    assert weights(tmp_path / "run") != first
    assert (tmp_path / "run" / "notes.txt").read_text() == "mine"
    assert newest_run(tmp_path) == tmp_path / "run"


@pytest.mark.parametrize("module", ["epochs.write_tensors", "run_writer.write_samples"])
def test_a_full_disk_leaves_the_earlier_run_whole(train, tmp_path, monkeypatch, module):
    def fill_the_disk(path, *_):
        with atomic_file(path):
            raise OSError(errno.ENOSPC, "No space left on device")

    train()
    first = weights(tmp_path / "run")
    owner, function = module.split(".")
    monkeypatch.setattr(sys.modules[f"rfcrate.training.{owner}"], function, fill_the_disk)
    result = train("training.seed=1", "--force")
    assert (result.returncode, "No space left" in result.stderr) == (2, True)
    assert weights(tmp_path / "run") == first
    assert Run.open(tmp_path / "run").recipe.training.seed == 0


@pytest.mark.parametrize("form", ["gap", "ratio"])
def test_ssr_evens_out_the_subspaces(train, tmp_path, form):
    final = {}
    for weight in (0, 20):
        train(f"ssr.form={form}", f"ssr.weight={weight}", out=str(weight), epochs=10)
        final[weight] = Run.open(tmp_path / str(weight)).metrics["history"][-1]["ssr"]
    assert final[20] < final[0] / 2


def test_it_stops_early_when_validation_gets_no_better(train, simulated_data, tmp_path):
    entries = read_data_set([simulated_data])
    noise = np.random.default_rng(0).choice(["a", "b"], len(entries))
    train("training.patience=2", data=write_manifest(tmp_path, entries, "label", noise), epochs=60)
    run = Run.open(tmp_path / "run")
    assert len(run.metrics["history"]) == run.metrics["best_epoch"] + 2 < 60
    assert_holds_its_best_epoch(run)


def test_regression_answers_in_the_targets_own_units(train, simulated_data, tmp_path):
    entries = read_data_set([simulated_data])
    values = np.array(
        [{"push": -900.0, "pull": -1100.0}.get(each.label, -1000.0) for each in entries]
    )
    manifest = write_manifest(tmp_path, entries, "reach_mm", values)
    assert train("targets=[reach_*]", "model.width=32", data=manifest, epochs=50).returncode == 0
    run = Run.open(tmp_path / "run")
    targets = np.array([each.entry.targets[0][1] for each in run.samples("validation")])
    assert run.task.outputs == ("reach_mm",)
    assert run.metrics["validation"]["error"] < 0.7 * abs(targets - np.median(targets)).mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["training.epohcs=3"], "Did you mean 'epochs'"),
        (["validation.users=[p9]"], "no user 'p9'"),
        (["validation.users=[p1,p2,p3]"], "no one to train on"),
        (["targets=[bpm]"], "no numeric column 'bpm'"),
        (["--device", "cuda:99"], "cannot compute on 'cuda:99'"),
        (["training.learning_rate=1e30"], "diverged"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(train, tmp_path, arguments, message):
    result = train(*arguments)
    assert result.returncode == 2
    assert message in result.stderr and result.stderr.count("error:") == 1
    assert not list(tmp_path.iterdir())


def test_one_class_is_refused(train, simulated_data, tmp_path):
    entries = read_data_set([simulated_data])[:6]
    result = train(data=write_manifest(tmp_path, entries, "label", ["wave"] * 6))
    assert result.returncode == 2 and "only one class to train on, 'wave'" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_newer_or_damaged_run_is_refused(trained_run, tmp_path):
    record = shutil.copytree(trained_run, tmp_path / "run") / "run.json"
    record.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        Run.open(record.parent)
    record.write_text("{")
    with pytest.raises(InputError, match="damaged"):
        Run.open(record.parent)


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
def test_it_trains_on_cuda_when_there_is_one(train):
    result = train()
    assert result.returncode == 0 and "on cuda" in result.stderr
