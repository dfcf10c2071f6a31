"""Runs the network over some windows, and measures what happens inside it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rfcrate.array_types import Complexes, Floats
from rfcrate.explain.rates import (
    coding_rate,
    orthonormal_bases,
    subspace_coding_rate,
    unit_length,
    zero_share,
)
from rfcrate.model import RFCrate, subspace_densities
from rfcrate.model.network import Block

BATCH_SIZE = 32


@dataclass(frozen=True)
class Trace:
    """Every field but the last has a row for each window."""

    rate: Floats  # [windows, blocks]: R of each block's output
    subspace_rate_before: Floats  # [windows, blocks]: R^c before the block's attention
    subspace_rate_after: Floats  # [windows, blocks]: and after it, in the same subspaces
    zero_share: Floats  # [windows, blocks], of each block's output
    attention: Floats  # [windows, blocks, 1 + tokens]: CLS's weights, averaged over subspaces
    magnitudes: Floats  # [windows, width]: mean |z| of the last block's patch tokens
    densities: Floats  # [windows, subspaces]
    cls: Complexes  # [windows, width]
    covariance: Complexes  # [width, width], of the last block's RF-SSA outputs over all tokens

    @property
    def compression(self) -> float:
        """The nats by which one attention step lowers R^c, on average."""
        return float(np.mean(self.subspace_rate_before - self.subspace_rate_after))


class _Call(NamedTuple):
    input: Tensor
    output: Tensor


@torch.inference_mode()
def trace(
    model: RFCrate, windows: Complexes, after_batch: Callable[[], None] = lambda: None
) -> Trace:
    blocks = [block for block in model.blocks if isinstance(block, Block)]
    subspaces = model.architecture.subspaces
    bases = [orthonormal_bases(block.attention.project.weight, subspaces) for block in blocks]
    rows, moments = [], _Moments(model.architecture.width)
    with _watching(model.blocks) as calls:
        for batch in torch.from_numpy(windows).split(BATCH_SIZE):
            encoded = model.encode(batch)
            layers = [_measure(*each, calls) for each in zip(blocks, bases, strict=True)]
            by_block = [torch.stack(each, dim=1) for each in zip(*layers, strict=True)]
            magnitudes, cls = encoded[:, 1:].abs().mean(1), encoded[:, 0].clone()
            rows.append((*by_block, magnitudes, subspace_densities(encoded, subspaces), cls))
            moments.add(calls[blocks[-1].attention.combine].input.flatten(0, 1))
            after_batch()
    fields = [*map(torch.cat, zip(*rows, strict=True)), moments.covariance()]
    return Trace(*(field.numpy() for field in fields))


def with_untrained_blocks(model: RFCrate) -> RFCrate:
    """The control: what the architecture alone does to the same embedded tokens."""
    control = copy.deepcopy(model)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        control.blocks = nn.Sequential(*(Block(model.architecture) for _ in model.blocks))
    return control.eval()


@torch.inference_mode()
def masked_outputs(model: RFCrate, cls: Complexes, masked: tuple[int, ...] = ()) -> Floats:
    """What the head makes of `cls` with the slices of the `masked` subspaces set to zero."""
    slices = np.array(cls).reshape(len(cls), model.architecture.subspaces, -1)
    slices[:, list(masked)] = 0
    return model.read_out(torch.from_numpy(slices).flatten(1)[:, None]).numpy()


def _measure(block: Block, bases: Tensor, calls: dict[nn.Module, _Call]) -> tuple[Tensor, ...]:
    """In the order of the fields of Trace."""
    before, output = calls[block]
    halfway = calls[block.feedforward_norm].input
    # The subspaces were learned behind the attention's norm, so both sides pass through it.
    subspace_rates = (
        subspace_coding_rate(unit_length(block.attention_norm(z)), bases) for z in (before, halfway)
    )
    attention = calls[block.attention.softmax].output[:, :, 0].abs().mean(1)
    return coding_rate(unit_length(output)), *subspace_rates, zero_share(output), attention


@contextmanager
def _watching(network: nn.Module) -> Iterator[dict[nn.Module, _Call]]:
    """The latest call of each module in `network`."""
    calls: dict[nn.Module, _Call] = {}

    def keep(module: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        calls[module] = _Call(inputs[0], output)

    with ExitStack() as hooks:
        for module in network.modules():
            hooks.enter_context(module.register_forward_hook(keep))
        yield calls


class _Moments:
    def __init__(self, width: int) -> None:
        self._count, self._sum = 0, torch.zeros(width, dtype=torch.complex128)
        self._products = torch.zeros(width, width, dtype=torch.complex128)

    def add(self, rows: Tensor) -> None:
        rows = rows.to(torch.complex128)
        self._count += len(rows)
        self._sum += rows.sum(0)
        self._products += rows.mH @ rows

    def covariance(self) -> Tensor:
        mean = self._sum / self._count
        return self._products / self._count - torch.outer(mean.conj(), mean)
