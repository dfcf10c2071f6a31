"""Tensors in safetensors files. A complex one is stored with a last axis of (real, imaginary)."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from rfcrate.errors import InputError
from rfcrate.io.files import write_atomic

_COMPLEX = ":complex"


def write_tensors(
    path: Path, tensors: Mapping[str, Tensor], notes: dict[str, str] | None = None
) -> None:
    real = {
        name + _COMPLEX * tensor.is_complex(): _as_real(tensor.detach().cpu()).contiguous()
        for name, tensor in tensors.items()
    }
    write_atomic(path, save(real, notes))


def read_tensors(path: Path) -> tuple[dict[str, Tensor], dict[str, str]]:
    """The tensors and the notes that `write_tensors` stored."""
    tensors = {}
    try:
        with safe_open(path, "pt") as file:
            for key in file.keys():  # noqa: SIM118 - not a dict
                name, tensor = key.removesuffix(_COMPLEX), file.get_tensor(key).clone()
                tensors[name] = tensor if name == key else torch.view_as_complex(tensor)
            return tensors, file.metadata() or {}
    except (OSError, RuntimeError, SafetensorError) as error:
        fix = "Copy the run again, or train again with --force."
        raise InputError(path, f"is missing or damaged ({error})", fix) from None


def load_weights(model: nn.Module, path: Path) -> None:
    found, wanted = read_tensors(path)[0], model.state_dict()
    for name in sorted(found.keys() | wanted.keys()):
        have, want = (
            tuple(each[name].shape) if name in each else "none" for each in (found, wanted)
        )
        if have != want:
            cause = f"does not fit the run's config: for '{name}' expected {want}, found {have}"
            raise InputError(path, cause, "Undo any edit of the run, or train again.")
        if not found[name].isfinite().all():
            raise InputError(path, f"'{name}' holds NaN or infinity", "Train again.")
    model.load_state_dict(found)


def _as_real(tensor: Tensor) -> Tensor:
    return torch.view_as_real(tensor) if tensor.is_complex() else tensor
