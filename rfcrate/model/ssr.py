"""Subspace regularisation (SSR): a penalty for crowding the features into a few subspaces."""

from __future__ import annotations

from typing import Literal

import torch
from torch import Tensor

from rfcrate.model.layers import MODULUS_EPSILON, power


def subspace_densities(encoded: Tensor, subspaces: int) -> Tensor:
    """rho, how much of the signal each subspace holds.

    complex [batch, 1 + tokens, width] -> real [batch, subspaces]
    """
    patches = encoded[:, 1:]  # without CLS: [batch, tokens, width]
    slices = patches.unflatten(-1, (subspaces, -1))  # [batch, tokens, subspaces, p]
    # rho_k = the mean over the tokens of ||z_k||, the L2 norm of a token's k-th slice
    lengths = (power(slices).sum(-1) + MODULUS_EPSILON).sqrt()  # [batch, tokens, subspaces]
    return lengths.mean(1)


def subspace_regulariser(rho: Tensor, form: Literal["gap", "ratio"]) -> Tensor:
    """The penalty for densities `rho`, [subspaces], that are already averaged over the batch."""
    if form == "gap":
        # The paper's: sum_k (rho_k - min rho)
        return (rho - rho.min()).sum()
    # That of the authors' code: mean_k (rho_k / max rho - 1)^2
    return torch.square(rho / rho.max() - 1).mean()
