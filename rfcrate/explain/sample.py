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
    # The limit applies to the recordings, so that few are read, and then to their windows.
    chosen = _balanced_sample(limit, entries, [entry.label for entry in entries])
    window_hops = run.front_end.window_hops
    window_starts: list[tuple[Example, int]] = [
        (example, start)
        for example in load_examples(chosen, run.front_end, options, strict)
        for start in example.hops.window_starts(window_hops)
    ]
    labels = [example.entry.label for example, _ in window_starts]
    window_starts = _balanced_sample(limit, window_starts, labels)
    examples = [example for example, _ in window_starts]
    expected = truth(examples, run.task)
    classes, names = _classes(run.task, expected)
    if len(window_starts) < MIN_WINDOWS or len(names) < 2:
        kinds = "classes" if run.task.kind == "classification" else "target values"
        cause = (
            f"expected {MIN_WINDOWS} or more windows of 2 or more {kinds}, "
            f"found {len(window_starts)} of {len(names)}"
        )
        raise InputError(describe(entries), cause, "Add recordings, or choose another --split.")
    windows = np.stack(
        [example.hops.window(start, window_hops) for example, start in window_starts]
    )
    return Sample(windows, [example.entry for example in examples], expected, classes, names)


def _balanced_sample(limit: int, items: Sequence[Item], labels: Sequence[str | None]) -> list[Item]:
    """Up to `limit` items, in order. Each label gives one in turn, so a rare class survives."""
    by_label: dict[str | None, list[int]] = {}
    for index in np.random.default_rng(0).permutation(len(items)).tolist():
        by_label.setdefault(labels[index], []).append(index)
    turns = zip_longest(*by_label.values())  # with None for a label that has run out
    drawn = [index for turn in turns for index in turn if index is not None]
    return [items[index] for index in sorted(drawn[:limit])]


def _classes(task: Task, expected: Array) -> tuple[Ints, list[str]]:
    """The `classes` and `names` of a Sample."""
    if task.kind == "classification":
        present, classes = np.unique(expected, return_inverse=True)
        return classes, [task.outputs[index] for index in present]
    target = expected[:, 0]
    rank = np.searchsorted(np.sort(target), target)  # equal values share a rank, and so a third
    third = np.minimum(3 * rank // len(target), 2)
    _, classes = np.unique(third, return_inverse=True)  # renumbered, in case a third is empty
    groups = [target[classes == index] for index in range(classes.max() + 1)]
    names = [f"{task.outputs[0]} {group.min():.3g} to {group.max():.3g}" for group in groups]
    return classes, names
