"""Fits a bundle to a few takes. Its graphs, plans and self-test stay as they are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.data import Entry, Example, truth
from rfcrate.data.splits import describe, evenly_spaced
from rfcrate.errors import InputError
from rfcrate.task import IDLE, Task
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.backends.base import FEATURES
from rfcrate_runtime.bundle.format import Adaptation, Bundle
from rfcrate_runtime.heads.kernel_fit import fit_head
from rfcrate_runtime.tuning.thresholds import fit_detector

SHIFTS = np.array([0, -0.1, -0.05, 0.05, 0.1])  # in windows
MIN_TAKES_OF_CLASS, MAX_TAKES_OF_CLASS = 2, 20
MAX_TAKES = 200  # the head's size and time grow with them


@dataclass(frozen=True)
class Adapted:
    bundle: Bundle
    takes: dict[str, int]  # that were used, by class
    accuracy_before: float | None  # of the graph on the takes; None if it lacks one of the classes
    held_out_accuracy: float  # of the head, on each take while that one is left out


def choose_takes(entries: Sequence[Entry]) -> list[Entry]:
    """The rows to adapt to: none that is marked test, and no more than the head has room for."""
    rows = [entry for entry in entries if entry.split != "test"]
    if not rows:
        fix = "Give takes that are not marked test, or remove the split column."
        raise InputError(describe(entries), "has only test recordings", fix)
    if unlabelled := [entry for entry in rows if entry.label is None]:
        raise InputError(unlabelled[0].name, "has no label", "Fill in the manifest's label column.")
    classes = dict.fromkeys(entry.label for entry in rows)
    most = _room_for_takes(len(classes))
    return [
        e for name in classes for e in evenly_spaced([e for e in rows if e.label == name], most)
    ]


def require_adaptable(bundle: Bundle, model: Model) -> None:
    if bundle.manifest.task.kind != "classification":
        cause = "is a regression model, and only classes can be adapted"
        raise InputError(bundle.source, cause, "Fine-tune its run with rfcrate train --init.")
    if FEATURES not in model.info.extra_outputs:
        cause = f"its graph has no '{FEATURES}' output"
        raise InputError(bundle.source, cause, "Export the bundle again.")


def adapt(bundle: Bundle, model: Model, examples: Sequence[Example]) -> Adapted:
    """`model` is `bundle`, loaded. A head from an earlier adaptation is replaced."""
    manifest, front_end = bundle.manifest, bundle.manifest.front_end
    window_hops = front_end.window_hops
    takes = _cut_into_takes(examples, window_hops)
    counts = _count_takes(takes)
    kept = {IDLE} & set(manifest.graph_outputs)
    task = Task(kind="classification", outputs=tuple(sorted({*counts, *kept})))
    windows, labels = np.stack([_shifted(take, window_hops) for take in takes]), truth(takes, task)

    def run_graph(batch: Complexes) -> tuple[Floats, Floats]:
        outputs = model.infer_graph(batch, FEATURES)
        if not all(np.isfinite(each).all() for each in outputs):
            fix = "Export it at a higher precision."
            raise InputError(bundle.source, "gives NaN or infinity for these takes", fix)
        return outputs

    known = manifest.graph_outputs
    frame_values = front_end.frame_values
    fit = fit_head(
        run_graph, windows, labels, task.outputs, known, bundle.self_test[0], frame_values
    )
    changes = {
        "task": task,
        "detector": fit_detector(task, front_end, takes, fit.held_out_scores),
        "adaptation": Adaptation(graph_outputs=known, takes=len(takes)),
    }
    answers = [known[index] for index in run_graph(windows[:, 0])[0].argmax(1)]
    before = float(np.mean(np.array(task.outputs)[labels] == answers))
    return Adapted(
        replace(bundle, manifest=manifest.model_copy(update=changes), head=fit.head),
        takes=counts,
        accuracy_before=before if set(counts) <= set(known) else None,
        held_out_accuracy=float(np.mean(fit.held_out_scores.argmax(1) == labels)),
    )


def _room_for_takes(classes: int) -> int:
    return int(np.clip(MAX_TAKES // classes, MIN_TAKES_OF_CLASS, MAX_TAKES_OF_CLASS))


def _cut_into_takes(examples: Sequence[Example], window_hops: int) -> list[Example]:
    """A clip is one take. A long recording, as of rest, gives one for each of its windows."""
    takes: dict[str | None, list[Example]] = {}
    for example in examples:
        entry, hops = example.entry, example.hops
        starts = hops.window_starts(window_hops)
        parts = [hops[at : at + window_hops] for at in starts] if len(starts) > 1 else [hops]
        takes.setdefault(entry.label, []).extend(Example(entry, part) for part in parts)
    return [
        take for own in takes.values() for take in evenly_spaced(own, _room_for_takes(len(takes)))
    ]


def _count_takes(takes: Sequence[Example]) -> dict[str, int]:
    counts = Counter(str(take.entry.label) for take in takes)
    folder, (rarest, fewest) = describe([take.entry for take in takes]), counts.most_common()[-1]
    if len(counts) < 2:
        fix = "Add takes of every gesture that the bundle should tell apart."
        raise InputError(folder, f"has only one class, '{rarest}'", fix)
    if fewest < MIN_TAKES_OF_CLASS:
        fix = f"Record about five takes of each class, and at least {MIN_TAKES_OF_CLASS}."
        raise InputError(folder, f"has only one usable take of '{rarest}'", fix)
    return dict(sorted(counts.items()))


def _shifted(take: Example, window_hops: int) -> Complexes:
    starts = take.hops.window_starts(window_hops)[0] + (SHIFTS * window_hops).round().astype(int)
    return np.stack([take.hops.window(start, window_hops) for start in starts])
