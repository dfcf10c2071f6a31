"""What training minimises: the task's loss, a teacher's if there is one, and SSR."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from rfcrate.model import RFCrate, subspace_densities, subspace_regulariser
from rfcrate.recipe import Recipe
from rfcrate.task import Task
from rfcrate.training.distributed import Workers

DISTILLATION_TEMPERATURE = 2.0


class Objective(nn.Module):
    """Holds the network, so that DistributedDataParallel can wrap all that it computes."""

    def __init__(self, model: RFCrate, recipe: Recipe, task: Task, workers: Workers) -> None:
        super().__init__()
        self.model, self._recipe, self._workers = model, recipe, workers
        self._is_regression = task.kind == "regression"
        precision = recipe.training.precision
        self._uses_bf16 = precision == "bf16" or (
            precision == "auto" and _has_native_bf16(workers.device)
        )

    def forward(self, tokens: Tensor, expected: Tensor, taught: Tensor | None) -> Tensor:
        """[the whole objective, its loss term, its SSR term]"""
        with torch.autocast(tokens.device.type, torch.bfloat16, enabled=self._uses_bf16):
            encoded = self.model.encode(tokens)
        outputs = self.model.read_out(encoded)
        loss = self.loss(outputs, expected)
        if taught is not None:
            loss = loss.lerp(self._imitation(outputs, taught), self._recipe.training.distillation)
        # SSR is not linear in rho, so rho is the mean over the whole batch, on every worker.
        rho = self._workers.mean(
            subspace_densities(encoded, self.model.architecture.subspaces).mean(0)
        )
        ssr = subspace_regulariser(rho, self._recipe.ssr.form)
        return torch.stack([loss + self._recipe.ssr.weight * ssr, loss, ssr])

    def loss(self, outputs: Tensor, expected: Tensor) -> Tensor:
        if self._is_regression:
            scale = self.model.output_scale.to(outputs.device)
            return functional.smooth_l1_loss(outputs / scale, expected / scale, beta=0.5)
        smoothing = self._recipe.training.label_smoothing
        return functional.cross_entropy(outputs, expected, label_smoothing=smoothing)

    def _imitation(self, outputs: Tensor, taught: Tensor) -> Tensor:
        if self._is_regression:
            return self.loss(outputs, taught)
        # T^2 KL(softmax(teacher / T) || softmax(student / T))
        ours, theirs = (
            (each / DISTILLATION_TEMPERATURE).log_softmax(1) for each in (outputs, taught)
        )
        divergence = functional.kl_div(ours, theirs, reduction="batchmean", log_target=True)
        return DISTILLATION_TEMPERATURE**2 * divergence


def _has_native_bf16(device: str) -> bool:
    if device.startswith("cuda"):
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
