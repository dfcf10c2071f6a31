"""AdamW with warm-up and a cosine, and a running average of the weights."""

from __future__ import annotations

import copy
import math
from typing import Generic, TypeVar

import torch
from torch import Tensor, nn

from rfcrate.recipe import Schedule

MAX_GRADIENT_NORM = 1.0

ModuleT = TypeVar("ModuleT", bound=nn.Module)


def learning_rate_factor(step: int, steps: int, warmup: float) -> float:
    """A linear rise to 1 over the first `warmup` of the steps, then half a cosine down to 0."""
    warmup_steps = round(warmup * steps)
    if step < warmup_steps:
        return (step + 1) / warmup_steps
    cosine_steps = max(steps - warmup_steps, 1)
    angle = math.pi * (step - warmup_steps) / cosine_steps
    return (1 + math.cos(angle)) / 2


class Optimiser(Generic[ModuleT]):
    """Updates `model` in place. `average` is a copy that holds a moving average of its weights."""

    def __init__(
        self, model: ModuleT, schedule: Schedule, total_steps: int, peak_rate: float
    ) -> None:
        self.average = copy.deepcopy(model)
        self._model = model
        self._schedule = schedule
        self._total_steps = total_steps
        self._peak_rate = peak_rate
        # Only weight matrices decay: not norms, biases, positions, eta or lambda.
        matrices: list[Tensor] = []
        others: list[Tensor] = []
        for name, parameter in model.named_parameters():
            is_matrix = "weight" in name and parameter.ndim > 1
            (matrices if is_matrix else others).append(parameter)
        groups = [
            {"params": matrices, "weight_decay": schedule.weight_decay},
            {"params": others, "weight_decay": 0.0},
        ]
        self._adamw = torch.optim.AdamW(groups, betas=(0.9, 0.98))

    def update(self, objective: Tensor, step: int) -> None:
        """One step down the gradient of `objective`. `step` counts from 0, across epochs."""
        factor = learning_rate_factor(step, self._total_steps, self._schedule.warmup)
        for group in self._adamw.param_groups:
            group["lr"] = self._peak_rate * factor
        self._model.zero_grad()
        objective.backward()
        torch.nn.utils.clip_grad_norm_(self._model.parameters(), MAX_GRADIENT_NORM, foreach=True)
        self._adamw.step()
        self._update_average(step)

    @torch.no_grad()
    def _update_average(self, step: int) -> None:
        # The memory grows with the steps taken, so the random first weights are soon forgotten.
        full_memory_steps = self._schedule.averaging * self._total_steps
        memory_steps = 1 + min(full_memory_steps, step / 4)
        for mean, latest in zip(self.average.parameters(), self._model.parameters(), strict=True):
            mean.add_(latest - mean, alpha=1 / memory_steps)

    def state(self) -> dict[str, Tensor]:
        """The weights, their average and Adam's moments, flat, as safetensors needs them."""
        state = self._model.state_dict(prefix="model.") | self.average.state_dict(prefix="average.")
        for index, moments in self._adamw.state_dict()["state"].items():
            for name, tensor in moments.items():
                state[f"adam.{index}.{name}"] = tensor
        return state

    def restore(self, state: dict[str, Tensor]) -> None:
        self._model.load_state_dict(without_prefix("model.", state))
        self.average.load_state_dict(without_prefix("average.", state))
        moments: dict[int, dict[str, Tensor]] = {}
        for key, tensor in without_prefix("adam.", state).items():
            index, name = key.split(".")
            moments.setdefault(int(index), {})[name] = tensor
        self._adamw.load_state_dict({**self._adamw.state_dict(), "state": moments})


def without_prefix(prefix: str, state: dict[str, Tensor]) -> dict[str, Tensor]:
    """The tensors whose keys start with `prefix`, under the rest of their keys."""
    return {
        key.removeprefix(prefix): tensor for key, tensor in state.items() if key.startswith(prefix)
    }
