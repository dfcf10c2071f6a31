"""Epochs, validation and early stopping, with a checkpoint to resume from."""

from __future__ import annotations

import json
import math
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from rfcrate.data import truth
from rfcrate.errors import InputError
from rfcrate.io.console import note, progress
from rfcrate.metrics import score
from rfcrate.model import RFCrate
from rfcrate.model.weights import read_tensors, write_tensors
from rfcrate.training.optimiser import without_prefix
from rfcrate.training.predict import predict_recordings
from rfcrate.training.trainer import Trainer


@dataclass
class Fit:
    """The model with the lowest validation loss so far, and a row of figures for each epoch."""

    best_model: RFCrate
    history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def best_epoch(self) -> int:
        """Counted from 1."""
        return min(self.history, key=lambda row: row["validation_loss"])["epoch"]

    def should_stop(self, epochs: int, patience: int) -> bool:
        done = len(self.history)
        is_out_of_patience = done > 0 and done - self.best_epoch >= patience
        return done >= epochs or is_out_of_patience


@dataclass(frozen=True)
class Checkpoint:
    """The file that holds all that is needed to go on after the latest epoch."""

    path: Path
    identity: str  # of the run, so that a command with other settings does not resume from it

    def save(self, trainer: Trainer, result: Fit) -> None:
        tensors = trainer.optimiser.state() | result.best_model.state_dict(prefix="best.")
        metadata = {"identity": self.identity, "history": json.dumps(result.history)}
        write_tensors(self.path, tensors, metadata)

    def restore(self, trainer: Trainer, result: Fit) -> None:
        tensors, metadata = read_tensors(self.path)
        trainer.optimiser.restore(tensors)
        result.best_model.load_state_dict(without_prefix("best.", tensors))
        result.history = json.loads(metadata["history"])


def fit(trainer: Trainer, checkpoint: Checkpoint | None = None) -> Fit:
    """Trains until the schedule or the patience ends. It resumes `checkpoint` if that exists."""
    recipe = trainer.data.recipe
    epochs, steps = recipe.training.epochs, trainer.epoch_steps
    result = Fit(trainer.averaged_model())
    if checkpoint and checkpoint.path.exists():
        checkpoint.restore(trainer, result)
        note(f"Resuming after epoch {len(result.history)}.")
    with progress("Training", epochs * steps, len(result.history) * steps) as advance:
        while not result.should_stop(epochs, recipe.training.patience):
            started_s = time.monotonic()
            epoch = len(result.history) + 1
            figures = trainer.run_epoch(epoch - 1, advance)
            model = trainer.averaged_model()
            figures |= _validate(model, trainer)
            if not all(map(math.isfinite, figures.values())):
                if checkpoint:  # resuming would only diverge again
                    checkpoint.path.unlink(missing_ok=True)
                cause = f"training diverged in epoch {epoch}"
                raise InputError(recipe.name, cause, "Lower training.learning_rate.")
            seconds = round(time.monotonic() - started_s, 2)
            result.history.append({"epoch": epoch, **figures, "seconds": seconds})
            if result.best_epoch == epoch:
                result.best_model = model
            if checkpoint and trainer.workers.is_first:
                checkpoint.save(trainer, result)
            note(_epoch_line(epoch, epochs, figures))
    return result


def _validate(model: RFCrate, trainer: Trainer) -> dict[str, float]:
    data = trainer.data
    outputs = predict_recordings(model, data.validation, data.recipe.front_end.window_hops)
    expected = truth(data.validation, data.task)
    loss = trainer.objective.task_loss(torch.from_numpy(outputs), torch.from_numpy(expected))
    loss = trainer.workers.mean(loss)  # so that rounding cannot make one worker stop before another
    metric = "accuracy" if data.task.kind == "classification" else "error"
    scores = score(data.task, outputs, data.validation)
    return {"validation_loss": float(loss), f"validation_{metric}": scores[metric]}


def _epoch_line(epoch: int, epochs: int, figures: dict[str, float]) -> str:
    digits = len(str(epochs))
    columns = [f"{name.replace('_', ' ')} {value:.3f}" for name, value in figures.items()]
    return "  ".join([f"epoch {epoch:>{digits}}/{epochs}", *columns])
