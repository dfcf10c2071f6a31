"""The released code's YAML, as a recipe and a task."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, PositiveInt, field_validator, model_validator

from rfcrate.errors import InputError
from rfcrate.io.settings import Settings, read_yaml, validate
from rfcrate.recipe import Recipe
from rfcrate.task import Task

# By model_name: (dim, depth, heads), which are width, blocks and subspaces here.
SIZES = {
    "rf_crate_mini": (192, 6, 4),
    "rf_crate_tiny": (384, 12, 6),
    "rf_crate_wide_tiny": (384, 12, 24),
    "rf_crate_small": (576, 12, 12),
    "rf_crate_base": (768, 12, 12),
    "rf_crate_large": (1024, 24, 16),
}
# The released code's name for each variant, and this project's.
FEEDFORWARDS = {"type1": "mlp", "type2": "ista-transpose"}
HEADS = {"magnitude": "linear-modulus", "real": "linear-real"}
# The values of each key that can be imported.
SUPPORTED = {
    "model_name": tuple(SIZES),
    "patch_embedding_method": ("linear_patch", "conv_patch"),
    "feedforward": tuple(FEEDFORWARDS),
    "relu_type": ("crelu", "zrelu", "modrelu", "cardioid"),
    "mlp_head_type": ("crate_version",),
    "output_type": tuple(HEADS),
    "pool": ("cls",),
}
REGRESSION_CRITERIA = ("mse", "bone_loss")
ISTA_CONSTANT = 0.1  # eta and lambda of type2, which the state dict does not hold


class UpstreamConfig(Settings):
    """The keys that bear on the network. The rest are about data sets and training.

    Three leave no trace in the weights, so a wrong one cannot be noticed: `heads`, `output_type`,
    and the choice among crelu, zrelu and cardioid.
    """

    model_name: str | None = None
    dim: PositiveInt
    depth: PositiveInt
    heads: int = Field(ge=2)  # with one, the released attention has no output layer
    in_channels: PositiveInt
    image_size: tuple[PositiveInt, PositiveInt]
    patch_size: tuple[PositiveInt, PositiveInt]
    num_classes: int = Field(ge=1, le=100_000)
    patch_embedding_method: str
    feedforward: str
    relu_type: str
    mlp_head_type: str
    output_type: str
    criterion: str | None = None
    ssr: bool = False
    ssr_lambda: float = 0.0
    ppe: str | None = None  # a phase pattern that the released code lays on the input

    @field_validator("image_size", "patch_size", mode="before")
    @classmethod
    def _one_number_is_a_square(cls, size: object) -> object:
        return (size, size) if isinstance(size, str | int) else size

    @model_validator(mode="after")
    def _patches_tile_the_image(self) -> UpstreamConfig:
        image, patch = list(self.image_size), list(self.patch_size)
        if image[0] % patch[0] or image[1] % patch[1]:
            raise ValueError(f"patch_size {patch} does not divide image_size {image}")
        return self

    @property
    def is_convolutional(self) -> bool:
        return self.patch_embedding_method == "conv_patch"

    def recipe(self, task: Task, source: Path) -> Recipe:
        values = {
            "name": source.stem,
            "size": (self.model_name or "custom").removeprefix("rf_crate_"),
            "targets": task.outputs if task.kind == "regression" else (),
            "front_end": {
                "kind": "image",
                "shape": (self.in_channels, *self.image_size),
                "patch": self.patch_size,
            },
            "model": {
                "width": self.dim,
                "blocks": self.depth,
                "subspaces": self.heads,
                "norm": "split",
                "softmax": "phase",
                "feedforward": FEEDFORWARDS[self.feedforward],
                "activation": self.relu_type,
                "head": HEADS[self.output_type],
                "patch_norm": not self.is_convolutional,
                "step": ISTA_CONSTANT,
                "threshold": ISTA_CONSTANT,
                "learn_step": self.feedforward == "type1",
            },
            "ssr": {"form": "ratio", "weight": self.ssr_lambda if self.ssr else 0.0},
        }
        return validate(Recipe, values, source)

    def task(self, names: Sequence[str] | None) -> Task:
        """The released code numbers its outputs, and so do we unless given `names`."""
        if names is None:
            names = [str(index) for index in range(self.num_classes)]
        distinct_names = {name for name in names if name}
        if len(names) != self.num_classes or len(distinct_names) != self.num_classes:
            cause = f"expected {self.num_classes} different names, found {list(names)}"
            raise InputError("--outputs", cause, "Give one for each output, in order.")
        is_regression = self.criterion in REGRESSION_CRITERIA
        return Task(kind="regression" if is_regression else "classification", outputs=tuple(names))


def read_config(path: Path) -> UpstreamConfig:
    # As the released code reads them: some of its files repeat a key, and None means null.
    written = read_yaml(path, last_key_wins=True)
    values = {key: value for key, value in written.items() if value not in (None, "None")}
    for key, choices in SUPPORTED.items():
        if key in values and values[key] not in choices:
            cause = f"the variant '{key}: {values[key]!s:.60}' cannot be imported"
            raise InputError(path, cause, f"These can: {', '.join(choices)}.")
    values |= _dimensions(values, path)
    known = {key: values[key] for key in UpstreamConfig.model_fields if key in values}
    return validate(UpstreamConfig, known, path)


def _dimensions(values: dict[str, Any], path: Path) -> dict[str, int]:
    """The dim, depth and heads that `model_name` stands for, if there is one."""
    keys = ("dim", "depth", "heads")
    if "model_name" not in values:
        if not any(key in values for key in keys):
            fix = "Name the YAML that the authors' code trained with, or add dim, depth and heads."
            raise InputError(path, "has no model_name", fix)
        return {}
    named = dict(zip(keys, SIZES[values["model_name"]], strict=True))
    for key, size in named.items():
        if key in values and str(values[key]) != str(size):
            cause = f"for '{key}' of {values['model_name']} expected {size}, found {values[key]}"
            raise InputError(path, cause, "Keep either model_name, or dim, depth and heads.")
    return named
