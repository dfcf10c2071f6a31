"""What earlier runs give a new one: its first weights (--init), answers to imitate (--teacher)."""

from __future__ import annotations

from dataclasses import dataclass

import torch

from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.settings import Settings
from rfcrate.model import RFCrate
from rfcrate.run import Run
from rfcrate.training.inputs import TrainingData


@dataclass(frozen=True)
class Guides:
    start: RFCrate | None = None
    teacher: RFCrate | None = None

    @staticmethod
    def from_runs(data: TrainingData, init: Run | None, teacher: Run | None) -> Guides:
        for run in filter(None, (init, teacher)):
            _require_same("front_end", run.front_end, data.recipe.front_end, run)
            _warn_if_it_knows_the_validation_data(run, data)
        return Guides(
            _start(init, data) if init else None, _teacher(teacher, data) if teacher else None
        )


def _start(init: Run, data: TrainingData) -> RFCrate:
    """`init`'s network, with a new head unless the outputs are the same."""
    _require_same("model", init.architecture, data.recipe.model, init)
    model = init.load_model()
    if (init.task.kind, init.task.outputs) == (data.task.kind, data.task.outputs):
        return model
    torch.manual_seed(data.recipe.training.seed)
    fresh = RFCrate(model.architecture, model.token_shape, len(data.task.outputs))
    fresh.embedding, fresh.blocks = model.embedding, model.blocks
    return fresh


def _teacher(teacher: Run, data: TrainingData) -> RFCrate:
    if (teacher.task.kind, teacher.task.outputs) != (data.task.kind, data.task.outputs):
        theirs, ours = (", ".join(task.outputs) for task in (teacher.task, data.task))
        cause = f"predicts {theirs:.200}, but this data set has {ours:.200}"
        raise InputError(teacher.path, cause, "Give the data that the teacher was trained on.")
    return teacher.load_model()


def _require_same(key: str, theirs: Settings, ours: Settings, run: Run) -> None:
    for name, value in theirs:
        if value != (own := getattr(ours, name, None)):
            cause = f"has {key}.{name} = {value}, but this training asks for {own}"
            raise InputError(
                run.path, cause, "Leave out what changes it: --config, --size or a key."
            )


def _warn_if_it_knows_the_validation_data(run: Run, data: TrainingData) -> None:
    if run.has_samples:
        known = {hash(example.hops.tokens.tobytes()) for example in run.samples("train")}
        if any(hash(example.hops.tokens.tobytes()) in known for example in data.validation):
            warn(f"{run.path} was trained on validation recordings, so their figures will flatter")
