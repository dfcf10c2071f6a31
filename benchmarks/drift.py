"""Do subspace densities flag an unknown motion or a changed room better than confidence does?

    python benchmarks/drift.py $RFCRATE_DATA/activities training.epochs=12 augment.variants=1

Each trial trains nano without one activity, or without one room. It then scores the validation
person's recordings for strangeness, and asks how well that tells the left-out ones from the rest
(AUROC: 0.5 is chance). The test split is never read.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from scipy.special import softmax
from sklearn.covariance import LedoitWolf
from sklearn.metrics import roc_auc_score

from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry, Example, load_examples, read_data_set, select_split, truth
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.io.console import note, say, say_table
from rfcrate.model import subspace_densities
from rfcrate.recipe import Recipe, load_recipe
from rfcrate.run import Run
from rfcrate.training.inputs import prepare
from rfcrate.training.train import train


@dataclass(frozen=True)
class Readings:
    """What a deployed graph can put out, with a row for each recording."""

    scores: np.ndarray
    densities: np.ndarray
    features: np.ndarray


def read(run: Run, examples: Sequence[Example]) -> Readings:
    model, shape = run.load_model(), run.architecture

    @torch.inference_mode()
    def infer(windows: np.ndarray) -> np.ndarray:
        encoded = model.encode(torch.from_numpy(windows))
        densities = subspace_densities(encoded, shape.subspaces)
        return torch.hstack([model.read_out(encoded), densities, encoded[:, 0].abs()]).numpy()

    rows = recording_outputs(infer, examples, run.front_end.window_hops)
    return Readings(*np.split(rows, np.cumsum([len(run.task.outputs), shape.subspaces]), axis=1))


def distance(rows: np.ndarray, trained_on: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Mahalanobis, to the nearest class mean of the training data, with one shared covariance."""
    means = np.stack([trained_on[classes == each].mean(0) for each in range(classes.max() + 1)])
    spread = LedoitWolf(assume_centered=True).fit(trained_on - means[classes])
    return np.min([spread.mahalanobis(rows - mean) for mean in means], axis=0)


def strangeness(seen: Readings, trained_on: Readings, classes: np.ndarray) -> dict[str, np.ndarray]:
    as_one = np.zeros_like(classes)
    return {
        "confidence": -softmax(seen.scores, axis=1).max(1),
        "densities": distance(seen.densities, trained_on.densities, as_one),
        "densities by class": distance(seen.densities, trained_on.densities, classes),
        "features by class": distance(seen.features, trained_on.features, classes),
    }


def trial(recipe: Recipe, entries: Sequence[Entry], field: str, value: str) -> dict[str, float]:
    """Leaves out the recordings whose `field` is `value`."""
    note(f"Without the {field} '{value}':")
    kept = [entry for entry in entries if getattr(entry, field) != value]
    data = prepare(recipe, kept, CaptureOptions())
    # The same people on both sides, so that a new person cannot pass for a new motion or room.
    people = {example.entry.user for example in data.validation}
    left_out = [each for each in entries if getattr(each, field) == value and each.user in people]
    strange = load_examples(left_out, data.recipe.front_end)
    with tempfile.TemporaryDirectory() as folder:
        run = train(data, Path(folder, "run"))
        seen, trained_on = read(run, [*data.validation, *strange]), read(run, data.train)
    is_strange = np.arange(len(seen.scores)) >= len(data.validation)
    measures = strangeness(seen, trained_on, truth(data.train, data.task))
    aurocs = {name: roc_auc_score(is_strange, each) for name, each in measures.items()}
    note("  ".join(f"{name} {auroc:.3f}" for name, auroc in aurocs.items()))
    return {"accuracy": run.metrics["validation"]["accuracy"], **aurocs}


def shared_by_everyone(entries: Sequence[Entry], field: str) -> list[str]:
    people = {entry.user for entry in entries}
    own = [{getattr(each, field) for each in entries if each.user == user} for user in people]
    return sorted(set.intersection(*own))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="a data set with user and room columns")
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="changes to the recipe")
    parser.add_argument("--config", default="wifi-activity")
    arguments = parser.parse_intermixed_args()
    recipe = load_recipe(arguments.config, "nano", [*arguments.settings, "validation.refit=0"])
    entries = select_split(read_data_set([arguments.data]), "train")
    for field in ("label", "room"):
        values = shared_by_everyone(entries, field)
        if len(values) < 2:
            note(f"No trials by {field}: the people have fewer than two in common.")
            continue
        results = {value: trial(recipe, entries, field, value) for value in values}
        names = list(results[values[0]])
        results["mean"] = {name: np.mean([results[at][name] for at in values]) for name in names}
        rows = [[at, *(f"{each:.3f}" for each in own.values())] for at, own in results.items()]
        say_table([[f"{field} left out", *names], *rows])
        say()


if __name__ == "__main__":
    main()
