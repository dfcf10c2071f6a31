"""RF-CRATE: embed the patches, apply the blocks, read the CLS token.

Tensors are complex64 up to the head, and their axes are named thus:

    batch    windows of signal
    tokens   the patches of one window; "1 + tokens" has the class token, CLS, in front
    values   the numbers in one patch, as the front end gives them
    width    the features of one token, d in the paper
    outputs  classes, or regression targets
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from rfcrate.architecture import Architecture
from rfcrate.model.layers import NORMS, ComplexLinear, complex_normal, modulus
from rfcrate.model.operators import RFISTA, RFMLP, RFMSSA


class Embedding(nn.Module):
    """[batch, tokens, values] -> [batch, 1 + tokens, width]"""

    def __init__(self, architecture: Architecture, token_shape: tuple[int, int]) -> None:
        super().__init__()
        tokens, values = token_shape
        width, norm = architecture.width, NORMS[architecture.norm]
        self.patch_norm = norm(values) if architecture.patch_norm else nn.Identity()
        self.project = ComplexLinear(values, width)
        self.norm = norm(width)
        self.cls = complex_normal(1, width, std=1.0)
        # Positions start small beside the normalised patches, so that they do not drown them.
        self.positions = complex_normal(1 + tokens, width, std=0.2)

    def forward(self, tokens: Tensor) -> Tensor:
        # norm(E X)
        patches = self.project(self.patch_norm(tokens))  # [batch, tokens, width]
        patches = self.norm(patches)
        # Z^0 = [CLS, norm(E X)] + positions
        cls = self.cls.expand(len(patches), -1, -1)  # [batch, 1, width]
        return torch.cat([cls, patches], dim=1) + self.positions


class Block(nn.Module):
    """Layer l: compress the tokens, then make them sparse. Keeps [batch, 1 + tokens, width]."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        norm = NORMS[architecture.norm]
        feedforward = RFMLP if architecture.feedforward == "mlp" else RFISTA
        self.attention_norm = norm(architecture.width)
        self.attention = RFMSSA(architecture)
        self.feedforward_norm = norm(architecture.width)
        self.feedforward = feedforward(architecture)

    def forward(self, z: Tensor) -> Tensor:
        # Z^(l+1/2) = Z^l + MSSA(norm(Z^l))
        z = z + self.attention(self.attention_norm(z))
        # Z^(l+1) = MLP(norm(Z^(l+1/2))); the skip connection is inside MLP
        return self.feedforward(self.feedforward_norm(z))


class ModulusHead(nn.Module):
    """The paper's head: complex [batch, width] -> real [batch, outputs]."""

    def __init__(self, architecture: Architecture, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(architecture.width, outputs)

    def forward(self, cls: Tensor) -> Tensor:
        # W |CLS| + b, with real W and b
        return self.linear(modulus(cls))


class ComplexHead(nn.Module):
    """The head in the authors' code: complex [batch, width] -> real [batch, outputs]."""

    def __init__(self, architecture: Architecture, outputs: int) -> None:
        super().__init__()
        self.norm = NORMS[architecture.norm](architecture.width)
        self.linear = ComplexLinear(architecture.width, outputs)
        self.takes_modulus = architecture.head == "linear-modulus"

    def forward(self, cls: Tensor) -> Tensor:
        # |W norm(CLS) + b| or Re(W norm(CLS) + b), with complex W and b
        z = self.linear(self.norm(cls))
        return modulus(z) if self.takes_modulus else z.real


class RFCrate(nn.Module):
    """complex64 [batch, tokens, values] -> float32 [batch, outputs]: logits or targets.

    `token_shape` is (tokens, values).
    """

    output_scale: Tensor
    output_offset: Tensor

    def __init__(
        self, architecture: Architecture, token_shape: tuple[int, int], outputs: int
    ) -> None:
        super().__init__()
        self.architecture = architecture
        self.token_shape = token_shape
        self.embedding = Embedding(architecture, token_shape)
        self.blocks = nn.Sequential(*(Block(architecture) for _ in range(architecture.blocks)))
        head = ModulusHead if architecture.head == "modulus-linear" else ComplexHead
        self.head = head(architecture, outputs)
        # A regression's head gives standardised targets; these give back the targets' own units.
        self.register_buffer("output_scale", torch.ones(outputs))
        self.register_buffer("output_offset", torch.zeros(outputs))

    def encode(self, tokens: Tensor) -> Tensor:
        """[batch, tokens, values] -> the last block's output, [batch, 1 + tokens, width]."""
        return self.blocks(self.embedding(tokens))

    def read_out(self, encoded: Tensor) -> Tensor:
        """[batch, 1 + tokens, width] -> [batch, outputs]"""
        cls = encoded[:, 0]  # [batch, width]
        return self.head(cls) * self.output_scale + self.output_offset

    def forward(self, tokens: Tensor) -> Tensor:
        return self.read_out(self.encode(tokens))
