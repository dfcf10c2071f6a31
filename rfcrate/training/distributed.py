"""The processes that train together under `torchrun`. Without it there is one."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import timedelta

import torch
from torch import Tensor, distributed, nn
from torch.nn.parallel import DistributedDataParallel

from rfcrate.errors import InputError

_LONGEST_WAIT = timedelta(days=1)  # the others wait while the first tokenises a large data set


@dataclass(frozen=True)
class Workers:
    """This process's place among those that train together: number `rank` of `count`."""

    device: str = "cpu"
    rank: int = 0
    count: int = 1

    @property
    def is_first(self) -> bool:
        """The first worker alone writes and reports."""
        return self.rank == 0

    def batch_slice(self, batch_size: int) -> slice:
        """This worker's part of every batch."""
        if batch_size % self.count:
            cause = f"{batch_size} cannot be divided among {self.count} processes"
            raise InputError("training.batch_size", cause, f"Use a multiple of {self.count}.")
        return slice(self.rank, batch_size, self.count)

    def synchronised(self, module: nn.Module) -> nn.Module:
        """`module`, with its gradients averaged over the workers."""
        return module if self.count == 1 else DistributedDataParallel(module)

    def mean(self, value: Tensor) -> Tensor:
        """The mean over the workers, with the gradient of this worker's own `value`.

        Averaging those gradients, as `synchronised` does, gives exactly the mean's gradient.
        """
        if self.count == 1:
            return value
        total = value.detach().to(self.device, copy=True)
        distributed.all_reduce(total)
        mean = total.to(value.device) / self.count
        zero_with_gradient = value - value.detach()
        return mean + zero_with_gradient

    def barrier(self) -> None:
        """Waits until every worker has got here."""
        if self.count > 1:
            distributed.barrier()

    @contextmanager
    def first_then_the_others(self) -> Iterator[None]:
        """The first worker runs the block alone. The others run it once it has finished."""
        if not self.is_first:
            self.barrier()
        yield
        if self.is_first:
            self.barrier()


def is_first_process() -> bool:
    """`Workers.is_first`, for code that runs outside `join_workers`."""
    return not distributed.is_torchelastic_launched() or os.environ.get("RANK", "0") == "0"


@contextmanager
def join_workers(device: str = "auto") -> Iterator[Workers]:
    """Picks the device, and under torchrun joins the process group. Only the first one prints."""
    count = int(os.environ.get("WORLD_SIZE", "1")) if distributed.is_torchelastic_launched() else 1
    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    if count > 1 and device == "cuda":
        device = f"cuda:{os.environ['LOCAL_RANK']}"
    _require_usable(device)
    if count == 1:
        yield Workers(device)
        return
    on_gpu = device.startswith("cuda")
    if on_gpu:
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if on_gpu else "gloo", timeout=_LONGEST_WAIT)
    workers = Workers(device, distributed.get_rank(), count)
    with ExitStack() as stack:
        stack.callback(distributed.destroy_process_group)
        if not workers.is_first:
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
        yield workers


def _require_usable(device: str) -> None:
    try:
        torch.zeros(1, dtype=torch.complex64, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError):
        cause = f"PyTorch cannot compute on '{device}' here"
        raise InputError("--device", cause, "Use auto, cpu, or cuda on an NVIDIA GPU.") from None
