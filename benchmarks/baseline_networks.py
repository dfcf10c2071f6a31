"""The networks that RF-CRATE is compared with. Each maps complex tokens to class scores."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from rfcrate.architecture import Architecture
from rfcrate.signal import WifiFrontEnd

ISTA_STEP = 0.1  # eta
ISTA_THRESHOLD = 0.1  # lambda


class CrateBlock(nn.Module):
    """MSSA, then one step of ISTA, in real numbers. It keeps [batch, tokens, width]."""

    def __init__(self, width: int, subspaces: int, blocks: int) -> None:
        super().__init__()
        self.subspaces = subspaces
        self.attention_norm, self.ista_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.project, self.combine = nn.Linear(width, width, bias=False), nn.Linear(width, width)
        self.dictionary = nn.Parameter(torch.randn(width, width) * width**-0.5)
        # RF-CRATE's start, so that the comparison is not one of initial weights.
        nn.init.normal_(self.project.weight, std=0.4 * width**-0.5)
        nn.init.normal_(self.combine.weight, std=(blocks * width) ** -0.5)

    def forward(self, z: Tensor) -> Tensor:
        w = self.project(self.attention_norm(z))
        w = w.unflatten(-1, (self.subspaces, -1)).transpose(1, 2)  # [batch, subspaces, tokens, p]
        attended = functional.scaled_dot_product_attention(w, w, w)
        joined = attended.transpose(1, 2).flatten(2)  # [batch, tokens, width]
        y = self.ista_norm(z + self.combine(joined))
        # relu(Y + eta (D^T (Y - D Y) - lambda))
        residual = y - y @ self.dictionary.T
        return (y + ISTA_STEP * (residual @ self.dictionary - ISTA_THRESHOLD)).relu()


class RealCrate(nn.Module):
    """CRATE on real and imaginary parts side by side, widened to as many real weights."""

    def __init__(self, architecture: Architecture, front_end: WifiFrontEnd, classes: int) -> None:
        super().__init__()
        tokens, values = front_end.token_shape
        subspaces, depth = architecture.subspaces, architecture.blocks
        # A complex weight is two real ones, and a block's weights grow with the width squared.
        width = round(architecture.width * 2**0.5 / subspaces) * subspaces
        self.embed = nn.Sequential(nn.Linear(2 * values, width), nn.LayerNorm(width))
        self.cls = nn.Parameter(torch.randn(1, width))
        self.positions = nn.Parameter(0.2 * torch.randn(1 + tokens, width))
        blocks = (CrateBlock(width, subspaces, depth) for _ in range(depth))
        self.blocks = nn.Sequential(*blocks)
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, classes))

    def forward(self, tokens: Tensor) -> Tensor:
        z = self.embed(torch.view_as_real(tokens).flatten(2))
        z = torch.cat([self.cls.expand(len(z), -1, -1), z], dim=1) + self.positions
        return self.head(self.blocks(z)[:, 0])


class CnnGru(nn.Module):
    """As in Widar3.0: convolution, pooling and two dense layers on each patch, then a GRU."""

    def __init__(self, front_end: WifiFrontEnd, classes: int) -> None:
        super().__init__()
        self.patch = front_end.frames(front_end.patch_s), front_end.frame_values
        # 16 channels; the 5 x 5 convolution takes 4 from each side's length, and pooling halves it.
        pooled = 16 * ((self.patch[0] - 4) // 2) * ((self.patch[1] - 4) // 2)
        self.per_patch = nn.Sequential(
            *(nn.Conv2d(2, 16, 5), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten()),
            *(nn.Linear(pooled, 64), nn.ReLU(), nn.Dropout(0.5), nn.Linear(64, 64), nn.ReLU()),
        )
        self.gru = nn.GRU(64, 128, batch_first=True)
        self.head = nn.Sequential(nn.Dropout(0.5), nn.Linear(128, classes))

    def forward(self, tokens: Tensor) -> Tensor:
        images = torch.view_as_real(tokens).reshape(-1, *self.patch, 2)
        images = images.permute(0, 3, 1, 2)  # [batch x tokens, 2, frames, values]
        steps = self.per_patch(images).unflatten(0, (len(tokens), -1))  # [batch, tokens, 64]
        _, last_state = self.gru(steps)
        return self.head(last_state[0])


class Swin(nn.Module):
    """A small Swin Transformer from `transformers`, on the picture that the patches overlap in."""

    def __init__(self, front_end: WifiFrontEnd, classes: int) -> None:
        from transformers import SwinConfig, SwinForImageClassification

        super().__init__()
        self.values, self.new_frames = front_end.frame_values, front_end.frames(front_end.hop_s)
        self.padding = -self.values % 32  # to whole windows in the second stage
        config = SwinConfig(
            image_size=(front_end.window_hops * self.new_frames, self.values + self.padding),
            num_channels=2,
            embed_dim=40,
            depths=[2, 2],
            num_heads=[2, 4],
            window_size=4,
            use_absolute_embeddings=True,  # a column's place says which quantity it holds
            num_labels=classes,
        )
        self.swin = SwinForImageClassification(config)

    def forward(self, tokens: Tensor) -> Tensor:
        patches = tokens.unflatten(-1, (-1, self.values))  # [batch, tokens, frames, values]
        # Patches overlap, so each adds only its newest frames to the picture.
        frames = patches[:, :, -self.new_frames :].flatten(1, 2)
        picture = torch.view_as_real(frames).permute(0, 3, 1, 2)  # [batch, 2, frames, values]
        return self.swin(functional.pad(picture, (0, self.padding))).logits
