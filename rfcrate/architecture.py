"""The shape and variants of the network, as settings. Reading them needs no torch."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, model_validator

from rfcrate.io.settings import Settings

Activation = Literal["crelu", "zrelu", "modrelu", "cardioid"]


class Architecture(Settings):
    """docs/model.md says which variant is the paper's and which the authors' released code's."""

    width: int = Field(ge=2, le=4096)  # d
    blocks: int = Field(ge=1, le=96)
    subspaces: int = Field(ge=1)  # K
    norm: Literal["split", "complex"] = "split"
    softmax: Literal["phase", "power"] = "phase"
    feedforward: Literal["mlp", "ista", "ista-transpose"] = "mlp"
    activation: Activation = "crelu"
    head: Literal["modulus-linear", "linear-modulus", "linear-real"] = "modulus-linear"
    patch_norm: bool = False  # a norm before the patch embedding as well as after it
    step: float = Field(0.1, gt=0)  # eta
    threshold: float = Field(0.1, gt=0)  # lambda
    learn_step: bool = True  # whether each block learns its eta and lambda from those values

    @model_validator(mode="after")
    def _subspaces_divide_width(self) -> Architecture:
        if self.width % self.subspaces:
            raise ValueError(f"{self.subspaces} subspaces do not divide a width of {self.width}")
        return self
