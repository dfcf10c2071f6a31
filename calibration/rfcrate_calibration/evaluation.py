"""One model on one split. A bundle needs no torch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rfcrate.array_types import Floats, Infer
from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry, Example, ValidationCut, load_examples
from rfcrate.data.splits import default_split, require_known_classes, rows_of_split
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.errors import InputError
from rfcrate.io.console import note, say, say_table
from rfcrate.metrics import score
from rfcrate.run import Run
from rfcrate.signal import FrontEnd
from rfcrate.task import IDLE, Task
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.detector import DetectorSettings
from rfcrate_runtime.tuning.event_scores import score_stream
from rfcrate_runtime.tuning.thresholds import tune_detector

GROUPS = {"per_class": "class", "per_user": "person", "per_room": "room"}
STREAM_ROWS = {
    "event_recall": ("Event recall", "{:.1%}"),
    "event_precision": ("Event precision", "{:.1%}"),
    "back_to_back_recall": ("Recall, back to back", "{:.1%}"),
    "delay_s_median": ("Median delay", "{:.2f} s"),
    # With its basis: none in a few seconds of rest says little about an hour.
    "false_alarms_per_hour": ("False alarms an hour", "{:.1f} ({false_alarms} in {rest_s:.0f} s)"),
}


@dataclass(frozen=True)
class Predictor:
    """What a run and a bundle have in common."""

    path: Path
    task: Task
    front_end: FrontEnd
    cut: ValidationCut | None
    precision: str
    backend: str
    infer: Infer
    detector: Callable[[], DetectorSettings]  # a run has to tune its own, so only on demand


@contextmanager
def open_predictor(path: Path, backend: str | None) -> Iterator[Predictor]:
    if not path.exists():
        raise InputError(path, "there is no such run or bundle", "Check the path.")
    if path.is_dir():
        if backend is not None:
            cause = "is a run, which only PyTorch can execute"
            raise InputError(path, cause, "Leave out --backend, or export a bundle.")
        yield _run_predictor(Run.open(path))
        return
    with Model(path, backend or "auto") as model:
        note(f"{path}: {model.info.describe_backend()}")
        manifest = model.manifest
        yield Predictor(
            path,
            manifest.task,
            manifest.front_end,
            manifest.validation_cut,
            manifest.precision,
            model.info.backend,
            model.infer,
            lambda: manifest.detector,
        )


def _run_predictor(run: Run) -> Predictor:
    from rfcrate.training.predict import predict

    infer = partial(predict, run.load_model())

    def detector() -> DetectorSettings:
        return tune_detector(infer, run.task, run.front_end, run.samples("validation"))

    cut = run.validation_cut
    return Predictor(run.path, run.task, run.front_end, cut, "fp32", "pytorch", infer, detector)


def evaluate_model(
    model: Predictor,
    entries: Sequence[Entry],
    split: str | None,
    options: CaptureOptions,
    strict: bool,
    stream: bool,
) -> dict[str, Any]:
    split = default_split(entries) if split is None else split
    rows = rows_of_split(entries, split, model.cut)
    # A model with no idle class cannot label rest, but its loop should keep silent through it.
    has_spare_rest = stream and IDLE not in model.task.outputs
    labelled = [row for row in rows if not (has_spare_rest and row.label == IDLE)] or rows
    require_known_classes(labelled, model.task)
    examples = load_examples(labelled, model.front_end, options, strict)
    outputs = finite_outputs(model.infer, examples, model.front_end, model.path)
    result = {
        "model": str(model.path),
        "precision": model.precision,
        "backend": model.backend,
        "split": split,
        "skipped": len(labelled) - len(examples),
        **score(model.task, outputs, examples),
    }
    if stream:
        if len(labelled) < len(rows):
            rests = [row for row in rows if row.label == IDLE]
            examples += load_examples(rests, model.front_end, options, strict)
        settings = model.detector()
        result["stream"] = score_stream(
            model.infer, model.task, model.front_end, settings, examples
        )
    return result


def finite_outputs(
    infer: Infer, examples: Sequence[Example], front_end: FrontEnd, source: object
) -> Floats:
    """A row for each recording. NaN would otherwise count as a vote for the first class."""
    outputs = recording_outputs(infer, examples, front_end.window_hops)
    if len(broken := np.flatnonzero(~np.isfinite(outputs).all(1))):
        cause = f"gives NaN or infinity for {examples[broken[0]].entry.name}"
        raise InputError(source, cause, "Export it at a higher precision, or train it again.")
    return outputs


def say_evaluation(result: dict[str, Any]) -> None:
    if "accuracy" in result:
        name, show = "accuracy", "{:.1%}".format
        low, high = result["accuracy_interval"]
        headline = f"accuracy {show(result[name])} (95% interval {show(low)} to {show(high)})"
    else:
        name, show = "error", "{:.4g}".format
        headline = f"{result['metric']} {show(result[name])}"
    skipped = f", {result['skipped']} more skipped" if result["skipped"] else ""
    say(f"{result['model']}: {headline}")
    say(f"Split {result['split']}: {result['count']} recordings{skipped}")
    for key, title in GROUPS.items():
        if groups := result.get(key):
            rows = [[group, show(own[name]), own["count"]] for group, own in groups.items()]
            say()
            say_table([[title, name, "recordings"], *rows])
    if figures := result.get("stream"):
        say()
        say_table(
            [title, "not known" if figures[key] is None else form.format(figures[key], **figures)]
            for key, (title, form) in STREAM_ROWS.items()
        )
