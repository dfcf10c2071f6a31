"""One epoch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import torch

from rfcrate.model import RFCrate
from rfcrate.recipe import Recipe
from rfcrate.task import Task
from rfcrate.training.batches import TrainingWindows
from rfcrate.training.distributed import Workers
from rfcrate.training.objective import Objective
from rfcrate.training.optimiser import Optimiser
from rfcrate.training.scaling import TokenScaling, scale_targets
from rfcrate.training.transfer import Guides

REFERENCE_WIDTH = 96


class Trainer:
    def __init__(
        self, recipe: Recipe, task: Task, windows: TrainingWindows, guides: Guides, workers: Workers
    ) -> None:
        self._windows, self._workers = windows, workers
        schedule = self._schedule = recipe.training
        self._share = workers.share(schedule.batch_size)
        self.epoch_steps = max(
            windows.steps(schedule.batch_size), math.ceil(schedule.min_steps / schedule.epochs)
        )
        self._scaling = TokenScaling(recipe.model, windows.examples)
        if guides.start is None:
            torch.manual_seed(schedule.seed)
            model = RFCrate(recipe.model, recipe.front_end.token_shape, len(task.outputs))
        else:
            model = self._scaling.taken_out_of(guides.start)
        if task.kind == "regression":
            scale_targets(model, task, windows.truth)
        self._teacher = guides.teacher and guides.teacher.to(workers.device)
        self.objective = Objective(model.to(workers.device), recipe, task, workers)
        self._shared_objective = workers.synchronised(self.objective)
        peak_rate = schedule.learning_rate * REFERENCE_WIDTH / recipe.model.width
        self.optimiser = Optimiser(model, schedule, schedule.epochs * self.epoch_steps, peak_rate)

    def run_epoch(self, epoch: int, after_step: Callable[[], None]) -> dict[str, float]:
        """Trains for epoch number `epoch`, from 0, and gives its mean loss and mean SSR."""
        random, device = np.random.default_rng([self._schedule.seed, epoch]), self._workers.device
        shape = self.epoch_steps, self._schedule.batch_size
        totals = torch.zeros(2, device=device)
        batches = self._windows.batches(*shape, random, self._share)
        for step, arrays in enumerate(batches, start=epoch * self.epoch_steps):
            tokens, expected = (torch.from_numpy(each).to(device) for each in arrays)
            with torch.no_grad():
                taught = None if self._teacher is None else self._teacher(tokens)
            terms = self._shared_objective(self._scaling(tokens), expected, taught)
            self.optimiser.descend(terms[0], step)
            totals += terms[1:].detach()
            after_step()
        loss, ssr = self._workers.mean(totals / self.epoch_steps).tolist()
        return {"loss": loss, "ssr": ssr}

    def result(self) -> RFCrate:
        """The averaged weights, as a network that takes tokens as the front end gives them."""
        return self._scaling.folded_into(self.optimiser.average).eval()
