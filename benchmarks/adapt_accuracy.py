"""What `rfcrate adapt` gains for a stranger, on takes recorded long after those that it was given.

    python benchmarks/adapt_accuracy.py DATA USER=BUNDLE... [--takes 5] [--tuning]

Each bundle must never have seen its user. It is adapted to the first takes of each class in the
user's train rows, and scored on their test rows. With --tuning it is scored on the last quarter of
the train rows instead, which is where to choose settings. The manifest's order is taken for time.
"""

import argparse
import csv
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rfcrate.capture import CaptureOptions
from rfcrate.data import load_examples, read_data_set
from rfcrate.io.console import say_table
from rfcrate.training.leakage import StaticControl
from rfcrate_runtime import Model
from rfcrate_runtime.tuning.event_scores import score_stream

COLUMNS = ["before", "after", "events after", "static channel", "quietest hop"]


def early_and_late(entries, user, takes, tuning):
    early, late = [], []
    for label in sorted({entry.label for entry in entries}):
        own = [entry for entry in entries if (entry.user, entry.label) == (user, label)]
        train = [entry for entry in own if entry.split == "train"]
        early += train[:takes]
        test = [entry for entry in own if entry.split == "test"]
        late += train[-len(train) // 4 :] if tuning else test
    return early, late


def adapt(bundle, entries, folder):
    """The adapted bundle, and the CPU seconds of the whole command with no tokens cached."""
    with (folder / "manifest.csv").open("w", newline="") as file:
        rows = [(entry.path.absolute(), entry.label) for entry in entries]
        csv.writer(file).writerows([("path", "label"), *rows])
    out = folder / "adapted.rfc"
    command = [sys.executable, "-m", "rfcrate", "adapt", bundle, "--data", folder, "--out", out]
    environment = os.environ | {"RFCRATE_CACHE": str(folder / "cache")}
    before_s = children_cpu_s()
    subprocess.run(
        [*command, "--backend=onnxruntime"], env=environment, capture_output=True, check=True
    )
    return out, children_cpu_s() - before_s


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def scored(model, examples):
    manifest = model.manifest
    return score_stream(model.infer, manifest.task, manifest.front_end, manifest.detector, examples)


def quietest_hop_accuracy(seen, held):
    """A second control: what the tokens say about the label while nothing moves."""
    seen_tokens = np.stack([quietest_token(example.hops) for example in seen])
    held_tokens = np.stack([quietest_token(example.hops) for example in held])
    distances = np.linalg.norm(held_tokens[:, None] - seen_tokens, axis=2)  # [held, seen]
    answers = np.array([example.entry.label for example in seen])[distances.argmin(axis=1)]
    return np.mean(answers == [example.entry.label for example in held])


def quietest_token(hops):
    """The first hop is left out, since it reaches back to before the recording."""
    later = hops[1:]
    return later.tokens[later.motion_db.argmin()].ravel()


def measure(bundle, early, late):
    """A figure for each of COLUMNS, then the seconds."""
    with tempfile.TemporaryDirectory() as folder:
        adapted, seconds = adapt(bundle, early, Path(folder))
        with Model(bundle, "onnxruntime") as original, Model(adapted, "onnxruntime") as fitted:
            front_end = original.manifest.front_end
            seen, held = (load_examples(side, front_end, strict=True) for side in (early, late))
            before, after = scored(original, held), scored(fitted, held)
    static = StaticControl(front_end, CaptureOptions()).accuracy(early, late)
    shares = before["clip_accuracy"], after["clip_accuracy"], after["event_recall"]
    return [*shares, static, quietest_hop_accuracy(seen, held), seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("bundles", nargs="+", metavar="USER=BUNDLE")
    parser.add_argument("--takes", type=int, default=5, help="of each class")
    parser.add_argument("--tuning", action="store_true", help="leave the test rows alone")
    options = parser.parse_args()

    entries, figures = read_data_set([options.data]), {}
    for argument in options.bundles:
        user, _, bundle = argument.partition("=")
        takes = early_and_late(entries, user, options.takes, options.tuning)
        figures.setdefault(user, []).append(measure(bundle, *takes))
    means = {user: np.mean(each, axis=0) for user, each in figures.items()}
    means["mean"] = np.mean(list(means.values()), axis=0)
    rows = [
        [name, *map("{:.1%}".format, row[:-1]), f"{row[-1]:.1f}"] for name, row in means.items()
    ]
    say_table([["user", *COLUMNS, "CPU s"], *rows])


if __name__ == "__main__":
    main()
