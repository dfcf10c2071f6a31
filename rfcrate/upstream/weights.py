"""The released code's state dict, checked against its config and renamed for our network."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from rfcrate.errors import InputError
from rfcrate.io.files import open_binary
from rfcrate.upstream.config import UpstreamConfig

_SAVE_AGAIN = "Save the weights alone, with torch.save(model.state_dict(), path)."


@dataclass(frozen=True)
class TensorSpec:
    """One tensor that the checkpoint must hold."""

    theirs: str  # its key in the released code's state dict
    ours: str  # its key in RFCrate's
    shape: tuple[int, ...]  # in the checkpoint
    is_complex: bool = True


def read_state_dict(path: Path) -> dict[str, Tensor]:
    with open_binary(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # torch remarks on the protocol of files it then refuses
        try:
            state = torch.load(file, map_location="cpu", weights_only=True)
        except pickle.UnpicklingError:
            cause = (
                "is not a file of tensors alone, and nothing else is loaded, as it could run code"
            )
            raise InputError(path, cause, _SAVE_AGAIN) from None
        except Exception:  # what a damaged file raises depends on where the damage is
            fix = "Check that it is the .pth file, and that it was copied whole."
            raise InputError(path, "is damaged, or is not a PyTorch checkpoint", fix) from None
    if not isinstance(state, dict):
        raise InputError(
            path, f"expected a state dict, found a {type(state).__name__}", _SAVE_AGAIN
        )
    for name, value in state.items():
        if not (isinstance(value, Tensor) and value.layout == torch.strided and not value.is_meta):
            cause = f"expected a dense tensor for '{name}', found a {type(value).__name__}"
            raise InputError(path, cause, _SAVE_AGAIN)
    return state


def translate(state: dict[str, Tensor], config: UpstreamConfig, path: Path) -> dict[str, Tensor]:
    """Our names for the tensors of `state`, which must be exactly those that `config` implies."""
    specs = list(_tensor_specs(config))
    expected = {spec.theirs: _describe(spec.shape, spec.is_complex) for spec in specs}
    found = {name: _describe(each.shape, each.is_complex()) for name, each in state.items()}
    if not expected.keys() & found.keys():
        first = f"'{next(iter(found))}'" if found else "nothing"
        cause = f"is not a state dict of RF-CRATE: expected '{specs[0].theirs}', found {first}"
        raise InputError(path, cause, _SAVE_AGAIN)
    wrong = [name for name in expected | found if expected.get(name) != found.get(name)]
    if wrong:
        want = expected.get(wrong[0], "no such tensor")
        have = found.get(wrong[0], "no such tensor")
        others = f" ({len(wrong) - 1} more differ)" if len(wrong) > 1 else ""
        cause = f"does not match the config: for '{wrong[0]}' expected {want}, found {have}{others}"
        raise InputError(path, cause, "Give the --config that it was trained with.")
    weights = {}
    for spec in specs:
        tensor = state[spec.theirs].to(torch.complex64 if spec.is_complex else torch.float32)
        if not tensor.isfinite().all():
            fix = "Its training diverged: use another checkpoint."
            raise InputError(path, f"'{spec.theirs}' holds NaN or infinity", fix)
        weights[spec.ours] = _in_our_shape(tensor)
    return weights


def _describe(shape: tuple[int, ...], is_complex: bool) -> str:
    return f"{'complex' if is_complex else 'real'} {list(shape)}"


def _in_our_shape(tensor: Tensor) -> Tensor:
    if tensor.ndim == 4:  # a convolution that strides by its kernel is a linear layer on patches
        # [width, channels, rows, columns] -> [width, rows x columns x channels]
        return tensor.permute(0, 2, 3, 1).flatten(1)
    if tensor.ndim == 3:  # CLS and the positions have a batch axis
        return tensor[0]
    return tensor


def _tensor_specs(config: UpstreamConfig) -> Iterator[TensorSpec]:
    width = config.dim
    image_rows, image_columns = config.image_size
    rows, columns = config.patch_size
    yield TensorSpec("cls_token", "embedding.cls", (1, 1, width))
    patches = (image_rows // rows) * (image_columns // columns)
    yield TensorSpec("pos_embedding", "embedding.positions", (1, 1 + patches, width))
    if config.is_convolutional:
        kernel = (width, config.in_channels, rows, columns)
        yield from _linear("to_patch_embedding.0", "embedding.project", kernel)
        yield from _norm("to_patch_embedding.2", "embedding.norm", width)
    else:
        values = rows * columns * config.in_channels
        yield from _norm("to_patch_embedding.1", "embedding.patch_norm", values)
        yield from _linear("to_patch_embedding.2", "embedding.project", (width, values))
        yield from _norm("to_patch_embedding.3", "embedding.norm", width)
    for index in range(config.depth):
        yield from _block(f"transformer.layers.{index}", f"blocks.{index}", config)
    yield from _norm("mlp_head.0", "head.norm", width)
    yield from _linear("mlp_head.1", "head.linear", (config.num_classes, width))


def _block(theirs: str, ours: str, config: UpstreamConfig) -> Iterator[TensorSpec]:
    # In their keys, a layer's child 0 is the attention and its child 1 the feed-forward step.
    square = (config.dim, config.dim)
    yield from _norm(f"{theirs}.0.norm", f"{ours}.attention_norm", config.dim)
    yield TensorSpec(f"{theirs}.0.fn.qkv.weight", f"{ours}.attention.project.weight", square)
    yield from _linear(f"{theirs}.0.fn.to_out.0", f"{ours}.attention.combine", square)
    yield from _norm(f"{theirs}.1.norm", f"{ours}.feedforward_norm", config.dim)
    yield TensorSpec(f"{theirs}.1.fn.weight", f"{ours}.feedforward.weight", square)
    scalars: dict[str, str] = {}
    if config.feedforward == "type1":
        scalars |= {"step_size": "raw_step", "lambd": "raw_threshold"}
    if config.relu_type == "modrelu":
        scalars |= {"relu.b": "activation.bias"}
    for their_name, our_name in scalars.items():
        yield TensorSpec(
            f"{theirs}.1.fn.{their_name}", f"{ours}.feedforward.{our_name}", (), is_complex=False
        )


def _linear(theirs: str, ours: str, shape: tuple[int, ...]) -> Iterator[TensorSpec]:
    yield TensorSpec(f"{theirs}.weight", f"{ours}.weight", shape)
    yield TensorSpec(f"{theirs}.bias", f"{ours}.bias", shape[:1])


def _norm(theirs: str, ours: str, width: int) -> Iterator[TensorSpec]:
    for part in ("real", "imag"):
        for name in ("weight", "bias"):
            yield TensorSpec(
                f"{theirs}.{part}_LayerNorm.{name}",
                f"{ours}.{part}.{name}",
                (width,),
                is_complex=False,
            )
