"""What earlier runs give a new one: its first weights (--init), answers to imitate (--teacher)."""

from __future__ import annotations

from dataclasses import dataclass

import torch

from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.settings import Settings
from rfcrate.model import RFCrate
from rfcrate.run import Run
from rfcrate.task import Task
from rfcrate.training.inputs import TrainingData


@dataclass(frozen=True)
class Pretrained:
    """The trained networks that a new run draws on."""

    init: RFCrate | None = None  # training starts from its weights
    teacher: RFCrate | None = None  # training imitates its outputs

    @staticmethod
    def from_runs(data: TrainingData, init: Run | None, teacher: Run | None) -> Pretrained:
        for run in filter(None, (init, teacher)):
            _require_same_settings("front_end", run.front_end, data.recipe.front_end, run)
            _warn_if_trained_on_validation_data(run, data)
        return Pretrained(
            init=_load_init(init, data) if init else None,
            teacher=_load_teacher(teacher, data) if teacher else None,
        )


def _load_init(run: Run, data: TrainingData) -> RFCrate:
    """The run's network, with a new head unless the outputs are the same."""
    _require_same_settings("model", run.architecture, data.recipe.model, run)
    model = run.load_model()
    if _have_same_outputs(run.task, data.task):
        return model
    torch.manual_seed(data.recipe.training.seed)
    with_new_head = RFCrate(model.architecture, model.token_shape, len(data.task.outputs))
    with_new_head.embedding = model.embedding
    with_new_head.blocks = model.blocks
    return with_new_head


def _load_teacher(run: Run, data: TrainingData) -> RFCrate:
    if not _have_same_outputs(run.task, data.task):
        predicted = ", ".join(run.task.outputs)
        needed = ", ".join(data.task.outputs)
        cause = f"predicts {predicted:.200}, but this data set has {needed:.200}"
        raise InputError(run.path, cause, "Give the data that the teacher was trained on.")
    return run.load_model()


def _have_same_outputs(first: Task, second: Task) -> bool:
    return first.kind == second.kind and first.outputs == second.outputs


def _require_same_settings(section: str, stored: Settings, asked: Settings, run: Run) -> None:
    for name, stored_value in stored:
        asked_value = getattr(asked, name, None)
        if stored_value != asked_value and name != "packet_rate_hz":  # measured, not asked for
            cause = (
                f"has {section}.{name} = {stored_value}, but this training asks for {asked_value}"
            )
            fix = "Leave out what changes it: --config, --size or a key."
            raise InputError(run.path, cause, fix)


def _warn_if_trained_on_validation_data(run: Run, data: TrainingData) -> None:
    """Compares tokens, since files can be renamed. A run keeps only a sample of its own."""
    if not run.has_samples:
        return
    trained_on = {hash(example.hops.tokens.tobytes()) for example in run.samples("train")}
    if any(hash(example.hops.tokens.tobytes()) in trained_on for example in data.validation):
        warn(f"{run.path} was trained on validation recordings, so their figures will flatter")
