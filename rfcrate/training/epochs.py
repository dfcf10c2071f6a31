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
from rfcrate.training.batches import TrainingWindows
from rfcrate.training.distributed import Workers
from rfcrate.training.inputs import TrainingData
from rfcrate.training.optimiser import under
from rfcrate.training.predict import predict_recordings
from rfcrate.training.trainer import Trainer
from rfcrate.training.transfer import Guides


@dataclass
class Fit:
    """The model with the lowest validation loss so far, and a row of figures for each epoch."""

    best: RFCrate
    history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def best_epoch(self) -> int:
        return min(self.history, key=lambda row: row["validation_loss"])["epoch"]

    def is_over(self, epochs: int, patience: int) -> bool:
        done = len(self.history)
        return done >= epochs or (done > 0 and done - self.best_epoch >= patience)


def fit(
    data: TrainingData, guides: Guides, workers: Workers, checkpoint: Path, identity: str
) -> Fit:
    """Trains, going on from `checkpoint` if there is one. `identity` is stored in it."""
    recipe, epochs = data.recipe, data.recipe.training.epochs
    with workers.first_then_the_others():
        windows = TrainingWindows(
            data.train, data.task, recipe.front_end, recipe.augment, data.options
        )
    trainer = Trainer(recipe, data.task, windows, guides, workers)
    state = Fit(trainer.result())
    if checkpoint.exists():
        tensors, notes = read_tensors(checkpoint)
        trainer.optimiser.restore(tensors)
        state.best.load_state_dict(under("best.", tensors))
        state.history = json.loads(notes["history"])
        note(f"Resuming after epoch {len(state.history)}.")
    steps = trainer.epoch_steps
    with progress("Training", epochs * steps, len(state.history) * steps) as advance:
        while not state.is_over(epochs, recipe.training.patience):
            started_s, epoch = time.monotonic(), len(state.history) + 1
            row = {"epoch": epoch, **trainer.run_epoch(epoch - 1, advance)}
            model = trainer.result()
            row |= _validate(model, trainer, data, workers)
            if not all(map(math.isfinite, row.values())):
                checkpoint.unlink(missing_ok=True)
                cause = f"training diverged in epoch {epoch}"
                raise InputError(recipe.name, cause, "Lower training.learning_rate.")
            state.history.append(row | {"seconds": round(time.monotonic() - started_s, 2)})
            if state.best_epoch == epoch:
                state.best = model
            if workers.is_first:
                tensors = trainer.optimiser.state() | state.best.state_dict(prefix="best.")
                notes = {"identity": identity, "history": json.dumps(state.history)}
                write_tensors(checkpoint, tensors, notes)
            figures = (f"{name.replace('_', ' ')} {row[name]:.3f}" for name in list(row)[1:])
            note(f"epoch {epoch:>{len(str(epochs))}}/{epochs}  {'  '.join(figures)}")
    return state


def _validate(
    model: RFCrate, trainer: Trainer, data: TrainingData, workers: Workers
) -> dict[str, float]:
    outputs = predict_recordings(model, data.validation, data.recipe.front_end.window_hops)
    expected = truth(data.validation, data.task)
    loss = trainer.objective.loss(torch.from_numpy(outputs), torch.from_numpy(expected))
    loss = workers.mean(loss)  # so that rounding cannot make one worker stop before another
    name = "accuracy" if data.task.kind == "classification" else "error"
    headline = score(data.task, outputs, data.validation)[name]
    return {"validation_loss": float(loss), f"validation_{name}": headline}
