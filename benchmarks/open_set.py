"""How the loop treats classes that were left out of training, beside two baselines.

    python benchmarks/open_set.py DATA FOLDER [--only gestures strangers few-takes activities]

DATA holds `gestures`, `activities` and `still`. The nano runs are trained into FOLDER, in about
half an hour on one core, and are kept. Each figure is a mean over the runs of its row, in INT8 on
the test split: the right event on known takes / any event on unknown takes.

The softmax baseline gets the threshold at which it has the default's recall on those same test
takes, which favours it.
"""

import argparse
import csv
from functools import partial
from pathlib import Path

import numpy as np

import rfcrate
from rfcrate.data import load_examples, read_data_set
from rfcrate.io.console import note, say_table
from rfcrate.run import Run, is_run
from rfcrate_export.exporter import Exporter
from rfcrate_runtime import Model
from rfcrate_runtime.tuning.adapt import adapt
from rfcrate_runtime.tuning.event_scores import score_stream

PAIRS = [("g1", "g2"), ("g3", "g4"), ("g5", "g6")]
STRANGERS = ["u1", "u2", "u3"]  # one for each pair
BESIDE_WALKING = ["run", "squat", "wave"]
TAKES_TO_ADAPT, FEW_TAKES = (5, 10), 10
SENSITIVITIES = (0.7, 0.5)
COLUMNS = [
    "no rejection",
    "softmax",
    "default",
    *(f"sensitivity {each:g}" for each in SENSITIVITIES),
]
BISECTIONS = 7


def trained(entries, out, config):
    """The INT8 bundle of a run on these entries."""
    if not is_run(out):
        manifest = out.with_suffix(".csv")
        out.parent.mkdir(parents=True, exist_ok=True)
        with manifest.open("w", newline="") as file:
            rows = [(each.path.absolute(), each.label, each.user, each.room) for each in entries]
            csv.writer(file).writerows([("path", "label", "user", "room"), *rows])
        rfcrate.train([manifest], config=config, size="nano", out=out)
    return Exporter(Run.open(out)).export("int8").bundle


def adapted(bundle, entries, takes):
    """To the first takes of each label."""
    labels = sorted({each.label for each in entries})
    first = [[each for each in entries if each.label == label][:takes] for label in labels]
    examples = load_examples([each for own in first for each in own], bundle.manifest.front_end)
    with Model(bundle, "onnxruntime") as model:
        return adapt(bundle, model, examples).bundle


def remembering(function):
    """The loop is replayed many times over the same windows."""
    answers = {}

    def remembered(*arrays):
        key = hash(tuple(array.tobytes() for array in arrays))
        if key not in answers:
            answers[key] = function(*arrays)
        return answers[key]

    return remembered


def measure(bundle, entries):
    """[COLUMNS, 2]"""
    manifest = bundle.manifest
    examples = load_examples(entries, manifest.front_end)
    with Model(bundle, "onnxruntime") as model:
        infer, judge = remembering(model.infer), remembering(model.judge)

        def rates(**changes):
            settings = manifest.detector.model_copy(update=changes)
            found = score_stream(
                infer, manifest.task, manifest.front_end, settings, examples, judge
            )
            return found["event_recall"], found["unknown_accepted"] / found["unknown_clips"]

        default = rates()
        by_sensitivity = [rates(sensitivity=each) for each in SENSITIVITIES]
        without_head = partial(rates, reject_unknown=False)
        softmax = at_recall(without_head, default[0], manifest.detector.min_confidence)
        return np.array([without_head(), softmax, default, *by_sensitivity])


def at_recall(rates, recall, least_confidence):
    """The rates at the highest confidence threshold that keeps `recall`, or else at the least."""
    low, high = least_confidence, 1.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if rates(min_confidence=middle)[0] >= recall else (low, middle)
    return rates(min_confidence=low)


def split(entries, left_out):
    """The training rows of the known classes, and all the test rows."""
    train = [each for each in entries if each.split == "train" and each.label not in left_out]
    return train, [each for each in entries if each.split == "test"]


def of_user(entries, user):
    return [each for each in entries if each.user == user]


def gestures(data, folder):
    for pair in PAIRS:
        train, test = split(read_data_set([data / "gestures"]), pair)
        yield "gestures", measure(trained(train, folder / "-".join(pair), "wifi-gesture"), test)


def without_each_stranger(data, folder):
    """A bundle, its left-out pair, and all the rows of the person whom it has not seen."""
    entries = read_data_set([data / "gestures"])
    for pair, user in zip(PAIRS, STRANGERS, strict=True):
        train, _ = split([each for each in entries if each.user != user], pair)
        bundle = trained(train, folder / "-".join([*pair, user]), "wifi-gesture")
        yield bundle, pair, of_user(entries, user)


def strangers(data, folder):
    for bundle, pair, own in without_each_stranger(data, folder):
        train, test = split(own, pair)
        yield "a stranger", measure(bundle, test)
        for takes in TAKES_TO_ADAPT:
            yield f"adapted to {takes} takes", measure(adapted(bundle, train, takes), test)


def few_takes(data, folder):
    """A stranger teaches the bundle two gestures of their own. The other four are unknown."""
    for bundle, _, own in without_each_stranger(data, folder):
        for pair in PAIRS:
            train, test = split(own, {each.label for each in own} - set(pair))
            yield "2 gestures, 10 takes", measure(adapted(bundle, train, FEW_TAKES), test)


def activities(data, folder):
    for other in BESIDE_WALKING:
        train, test = split(read_data_set([data / "activities", data / "still"]), ("walk", other))
        yield "activities", measure(trained(train, folder / f"walk-{other}", "wifi-activity"), test)


def cells(rates):
    return [f"{right:.1%} / {accepted:.1%}" for right, accepted in rates]


def main():
    cases = {
        each.__name__.replace("_", "-"): each
        for each in (gestures, strangers, few_takes, activities)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    options = parser.parse_args()

    figures = {}
    for case in options.only:
        for title, rates in cases[case](options.data, options.folder):
            note(f"{title}: {', '.join(cells(rates))}")
            figures.setdefault(title, []).append(rates)
    rows = [[title, *cells(np.mean(each, axis=0))] for title, each in figures.items()]
    say_table([["", *COLUMNS], *rows])


if __name__ == "__main__":
    main()
