"""The baseline for speed and layer counts: RF-CRATE lowered the obvious way.

Real and imaginary parts are separate tensors, a complex product is four real ones, and PyTorch's
exporter traces the result. It covers the default variant, and has the same input and `scores`.
"""

import io
import warnings

import onnx
import torch
from torch import nn

from rfcrate.model.layers import MODULUS_EPSILON


def product(a, b):
    return a[0] @ b[0] - a[1] @ b[1], a[0] @ b[1] + a[1] @ b[0]


def modulus(z):
    return (z[0] * z[0] + z[1] * z[1] + MODULUS_EPSILON).sqrt()


class Linear(nn.Module):
    def __init__(self, weight, bias=None):
        super().__init__()
        self.real, self.imag = (nn.Parameter(x.T.clone()) for x in (weight.real, weight.imag))
        self.bias = None if bias is None else nn.Parameter(torch.stack([bias.real, bias.imag]))

    def forward(self, z):
        real, imag = product(z, (self.real, self.imag))
        return (real, imag) if self.bias is None else (real + self.bias[0], imag + self.bias[1])


class Norm(nn.Module):
    def __init__(self, norm):
        super().__init__()
        self.real, self.imag = norm.real, norm.imag

    def forward(self, z):
        return self.real(z[0]), self.imag(z[1])


class Block(nn.Module):
    def __init__(self, block):
        super().__init__()
        attention, feedforward = block.attention, block.feedforward
        self.heads = attention.subspaces
        self.attention_norm = Norm(block.attention_norm)
        self.project = Linear(attention.project.weight)
        self.combine = Linear(attention.combine.weight, attention.combine.bias)
        self.feedforward_norm = Norm(block.feedforward_norm)
        self.omega = Linear(feedforward.weight)
        self.step, self.threshold = feedforward.step.item(), feedforward.threshold.item()

    def attend(self, z):
        batch, tokens, width = z[0].shape
        p = self.project.real.shape[1] // self.heads
        w = [x.reshape(batch, tokens, self.heads, p).transpose(1, 2) for x in self.project(z)]
        gram = [x * p**-0.5 for x in product(w, (w[0].transpose(2, 3), -w[1].transpose(2, 3)))]
        size = modulus(gram)
        weights = size.softmax(-1) / size
        mixed = product([x * weights for x in gram], w)
        return self.combine([x.transpose(1, 2).reshape(batch, tokens, width) for x in mixed])

    def forward(self, z):
        update = self.attend(self.attention_norm(z))
        y = self.feedforward_norm((z[0] + update[0], z[1] + update[1]))
        real, imag = self.omega(y)
        return (y[0] + self.step * (real - self.threshold)).relu(), (y[1] + self.step * imag).relu()


class Plain(nn.Module):
    def __init__(self, model):
        super().__init__()
        embedding = model.embedding
        has_patch_norm = model.architecture.patch_norm
        self.patch_norm = Norm(embedding.patch_norm) if has_patch_norm else nn.Identity()
        self.project = Linear(embedding.project.weight, embedding.project.bias)
        self.norm = Norm(embedding.norm)
        self.cls, self.positions = (
            nn.Parameter(torch.stack([x.real, x.imag]))
            for x in (embedding.cls, embedding.positions)
        )
        self.blocks = nn.Sequential(*map(Block, model.blocks))
        self.head = model.head.linear

    def forward(self, tokens):
        z = self.norm(self.project(self.patch_norm((tokens[..., 0::2], tokens[..., 1::2]))))
        z = [
            torch.cat([self.cls[part].expand(x.shape[0], -1, -1), x], 1) + self.positions[part]
            for part, x in enumerate(z)
        ]
        return self.head(modulus([x[:, 0] for x in self.blocks(z)]))


def plain_graph(model):
    tokens, values = model.token_shape
    file = io.BytesIO()
    with torch.no_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, and says so
        torch.onnx.export(
            Plain(model).eval(),
            (torch.zeros(1, tokens, 2 * values),),
            file,
            input_names=["tokens"],
            output_names=["scores"],
            dynamic_axes={"tokens": {0: "batch"}, "scores": {0: "batch"}},
            opset_version=19,
            dynamo=False,
        )
    return onnx.load_from_string(file.getvalue())
