"""The windows that a report looks at, and the class of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from rfcrate.array_types import Array, Complexes, Ints
from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry, Example, load_examples, truth
from rfcrate.data.splits import describe, require_known_classes
from rfcrate.errors import InputError
from rfcrate.run import Run
from rfcrate.task import Task

MAX_WINDOWS = 1000
MAX_WINDOW_BYTES = 2**29
MIN_WINDOWS = 6  # t-SNE and the centroids need neighbours

Item = TypeVar("Item")


@dataclass(frozen=True)
class Sample:
    windows: Complexes  # [windows, tokens, values]
    entries: list[Entry]  # the recording of each window
    expected: Array  # class indices, or regression targets
    classes: Ints  # indices into `names`
    names: list[str]  # the classes present; for regression, thirds of the first target


def draw_sample(
    run: Run, entries: Sequence[Entry], options: CaptureOptions, strict: bool = False
) -> Sample:
    require_known_classes(entries, run.task)
    window_bytes = np.prod(run.front_end.token_shape) * np.dtype(np.complex64).itemsize
    limit = int(np.clip(MAX_WINDOW_BYTES // window_bytes, MIN_WINDOWS, MAX_WINDOWS))
    chosen = _at_most(limit, entries, [entry.label for entry in entries])
    hops = run.front_end.window_hops
    places: list[tuple[Example, int]] = [
        (example, start)
        for example in load_examples(chosen, run.front_end, options, strict)
        for start in example.hops.window_starts(hops)
    ]
    places = _at_most(limit, places, [example.entry.label for example, _ in places])
    expected = truth([example for example, _ in places], run.task)
    classes, names = _classes(run.task, expected)
    if len(places) < MIN_WINDOWS or len(names) < 2:
        kinds = "classes" if run.task.kind == "classification" else "target values"
        cause = (
            f"expected {MIN_WINDOWS} or more windows of 2 or more {kinds}, "
            f"found {len(places)} of {len(names)}"
        )
        raise InputError(describe(entries), cause, "Add recordings, or choose another --split.")
    windows = np.stack([example.hops.window(start, hops) for example, start in places])
    return Sample(windows, [example.entry for example, _ in places], expected, classes, names)


def _at_most(limit: int, items: Sequence[Item], labels: Sequence[str | None]) -> list[Item]:
    """Drawn from each label in turn, so that a rare class survives. The order is kept."""
    by_label: dict[str | None, list[int]] = {}
    for index in np.random.default_rng(0).permutation(len(items)).tolist():
        by_label.setdefault(labels[index], []).append(index)
    turns = [index for turn in zip_longest(*by_label.values()) for index in turn]
    return [items[index] for index in sorted([each for each in turns if each is not None][:limit])]


def _classes(task: Task, expected: Array) -> tuple[Ints, list[str]]:
    if task.kind == "classification":
        present, classes = np.unique(expected, return_inverse=True)
        return classes, [task.outputs[index] for index in present]
    target = expected[:, 0]
    below = np.searchsorted(np.sort(target), target)  # equal values fall in the same third
    _, classes = np.unique(np.minimum(3 * below // len(target), 2), return_inverse=True)
    thirds = [target[classes == each] for each in range(classes.max() + 1)]
    return classes, [f"{task.outputs[0]} {own.min():.3g} to {own.max():.3g}" for own in thirds]
