"""Standardises inputs and targets for training, in ways that leave no extra layer to deploy."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from rfcrate.architecture import Architecture
from rfcrate.array_types import Floats
from rfcrate.data import Example
from rfcrate.model import RFCrate
from rfcrate.task import Task

_MAX_RECORDINGS = 256
_MAX_HOPS = 32


class TokenScaling:
    """x -> (x - centre) / spread, with a centre for each value of a token and one spread."""

    def __init__(self, shape: Architecture, examples: Sequence[Example]) -> None:
        chosen = [
            example.hops.tokens for example in examples[:: 1 + len(examples) // _MAX_RECORDINGS]
        ]
        tokens = np.concatenate([each[:: 1 + len(each) // _MAX_HOPS] for each in chosen])
        centre = tokens.mean((0, 1))
        spread = float((tokens - centre).std()) or 1.0
        if shape.patch_norm:  # it does the same job, and nothing folds through it
            centre, spread = np.zeros_like(centre), 1.0
        self._centre, self._spread = torch.from_numpy(centre), spread

    def __call__(self, tokens: Tensor) -> Tensor:
        return (tokens - self._centre.to(tokens.device)) / self._spread

    def folded_into(self, model: RFCrate) -> RFCrate:
        return _with_input(model, self._centre, self._spread)

    def taken_out_of(self, model: RFCrate) -> RFCrate:
        """The inverse of `folded_into`."""
        return _with_input(model, -self._centre / self._spread, 1 / self._spread)


@torch.no_grad()
def _with_input(model: RFCrate, centre: Tensor, spread: float) -> RFCrate:
    # W (x - c) / s + b = (W / s) x + (b - (W / s) c)
    model = copy.deepcopy(model)
    project = model.embedding.project
    assert project.bias is not None
    project.weight.div_(spread)
    project.bias.sub_(project.weight @ centre.to(project.weight.device))
    return model


def scale_targets(model: RFCrate, task: Task, targets: Floats) -> None:
    spread = targets.std(0)
    if task.metric == "mpjpe":  # the error is a distance, so all coordinates share one scale
        spread[:] = np.sqrt(np.square(spread).mean())
    model.output_offset.copy_(torch.from_numpy(targets.mean(0)))
    model.output_scale.copy_(torch.from_numpy(np.where(spread > 0, spread, 1)))
