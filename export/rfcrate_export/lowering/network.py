"""The first pass: RF-CRATE's complex modules as real operators, on [batch, tokens, 2, width].

Each function mirrors one module of `rfcrate.model`. Tidying the constants is left to `folding`.
"""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor, nn

from rfcrate.array_types import Array
from rfcrate.model import RFCrate, layers, network, operators
from rfcrate_export.graph.complex_linear import Product
from rfcrate_export.graph.planes import PLANES, as_planes, modulus, real_part, times_constant
from rfcrate_export.graph.values import Graph, Value, graph_input, scope
from rfcrate_export.lowering.attention import phase_attention, power_attention


def lower(model: RFCrate, densities: bool = False) -> Graph:
    """The graph from `tokens` to `scores`, `features` and, on request, `densities`.

    `tokens` is [batch, tokens, 2 * values], with real and imaginary parts interleaved.
    """
    tokens, values = model.token_shape
    z = _embedding(model.embedding, graph_input("tokens", tokens, 2 * values))
    for index, block in enumerate(model.blocks):
        assert isinstance(block, network.Block)
        # The head reads only the CLS token, so the last block computes only that row, unless the
        # densities need the others.
        rows = 1 if block is model.blocks[-1] and not densities else 1 + tokens
        z = _block(block, z, rows, f"blocks.{index}")
    with scope("head"):
        outputs, features = _head(model.head, _first_rows(z, 1))
        scores = outputs * _array(model.output_scale) + _array(model.output_offset)
    graph = {"scores": scores, "features": features}
    if densities:
        with scope("densities"):
            graph["densities"] = _densities(z, model.architecture.subspaces)
    return graph


def _embedding(module: network.Embedding, interleaved: Value) -> Value:
    # Overlapping windows could share embedded patches, but this is about 2% of Tiny's work.
    _, tokens, numbers = interleaved.shape
    bounded = not isinstance(module.patch_norm, nn.Identity)
    with scope("embedding.patches"):
        z = interleaved.reshape(tokens, numbers // 2, 2).transpose(0, 1, 3, 2)
        if bounded:
            z = _norm(module.patch_norm, z)
    with scope("embedding.project"):
        z = _linear(module.project, z, bounded=bounded)
    with scope("embedding.norm"):
        z = _norm(module.norm, z)
    with scope("embedding.positions"):
        # CLS is added to a padded row of zeros. Concatenating it would need the batch size.
        offsets = _array(module.positions).copy()
        offsets[:1] += _array(module.cls)
        return z.pad_front(axis=1) + as_planes(offsets)


def _block(module: network.Block, z: Value, rows: int, name: str) -> Value:
    with scope(f"{name}.attention_norm"):
        y = _norm(module.attention_norm, z)
    update = _attention(module.attention, y, rows, f"{name}.attention")
    with scope(f"{name}.residual"):
        z = _first_rows(z, rows) + update
    with scope(f"{name}.feedforward_norm"):
        y = _norm(module.feedforward_norm, z)
    with scope(f"{name}.feedforward"):
        y = _proximal_step(module.feedforward, y)
    with scope(f"{name}.activation"):
        return _activation(module.feedforward.activation, y)


def _attention(module: operators.RFMSSA, z: Value, rows: int, name: str) -> Value:
    with scope(f"{name}.project"):
        w = _linear(module.project, z)
    with scope(f"{name}.softmax"):
        if isinstance(module.softmax, operators.PhaseSoftmax):
            mixed = phase_attention(w, module.subspaces, rows)
        else:
            mixed = power_attention(w, _array(module.softmax.sharpness), rows)
    with scope(f"{name}.combine"):
        return _linear(module.combine, mixed, smoothed=False)


def _proximal_step(module: operators.ProximalStep, y: Value) -> Value:
    """Y + eta (direction(Y) - lambda), before the activation."""
    # The skip connection could be folded into the matrix, as I + eta D. But then the identity would
    # set the INT8 weight scale, and Y's rounding error would pass on whole instead of times eta.
    identity = torch.eye(y.shape[-1]).to(module.weight)
    weight = _array(module.direction(identity)).T  # direction() is linear, so this is its matrix
    direction = Product.of(weight, smoothed=False)
    threshold = as_planes(np.full(y.shape[-1], _array(module.threshold), np.complex64))
    return y + (direction(y) + -threshold) * _array(module.step)


def _activation(module: nn.Module, z: Value) -> Value:
    match module:
        case layers.CReLU():
            return z.apply("Relu")
        case layers.ZReLU():
            both_positive = z.reduce("ReduceMin", PLANES).apply("Relu").apply("Sign")  # 1 or 0
            return z * both_positive
        case layers.ModReLU():
            size = modulus(z)
            kept = (size + _array(module.bias)).apply("Relu")
            return z * (kept / (size + layers.MODRELU_EPSILON))
        case layers.Cardioid():
            cosine = real_part(z) / modulus(z)
            return z * (cosine * 0.5 + 0.5)
    raise TypeError(f"no lowering for {module}")


def _head(module: network.ModulusHead | network.ComplexHead, cls: Value) -> tuple[Value, Value]:
    """The outputs, and the features that the last linear layer reads."""
    width = cls.shape[-1]
    if isinstance(module, network.ModulusHead):
        features = modulus(cls).reshape(width)
        outputs = features @ _array(module.linear.weight).T + _array(module.linear.bias)
        return outputs, features
    features = _norm(module.norm, cls)
    z = _linear(module.linear, features, keep_fp32=True)
    outputs = modulus(z) if module.takes_modulus else real_part(z)
    return outputs.reshape(z.shape[-1]), features.reshape(2 * width)


def _densities(z: Value, subspaces: int) -> Value:
    """[batch, subspaces]: the mean length of the patch tokens in each subspace."""
    _, tokens, _, width = z.shape
    patches = z.take(range(1, tokens), axis=1)  # without CLS
    patches = patches.reshape(tokens - 1, 2, subspaces, width // subspaces)
    squared_lengths = (patches * patches).reduce("ReduceSum", 2, 4)
    lengths = (squared_lengths + layers.MODULUS_EPSILON).apply("Sqrt")
    return lengths.reduce("ReduceMean", 1).reshape(subspaces)


def _first_rows(z: Value, rows: int) -> Value:
    return z if z.shape[1] == rows else z.take(range(rows), axis=1)


def _linear(module: layers.ComplexLinear, z: Value, **product_options: bool) -> Value:
    z = Product.of(_array(module.weight), **product_options)(z)
    return z if module.bias is None else z + as_planes(_array(module.bias))


def _norm(module: nn.Module, z: Value) -> Value:
    if isinstance(module, layers.SplitNorm):
        parts = module.real, module.imag
        gain = np.stack([_array(part.weight) for part in parts])
        bias = np.stack([_array(part.bias) for part in parts])
        return _standardise(z, layers.NORM_EPSILON) * gain + bias
    assert isinstance(module, layers.ComplexNorm)
    # The norm divides by the root of mean |z|^2. With each plane centred, that mean is twice the
    # variance of all 2 * width numbers: hence half the epsilon, and sqrt(1/2) in the gain.
    _, tokens, _, width = z.shape
    centred = (z - z.reduce("ReduceMean", -1)).reshape(tokens, 2 * width)
    z = _standardise(centred, layers.NORM_EPSILON / 2).reshape(tokens, 2, width)
    gain = _array(module.gain) * 0.5**0.5
    return times_constant(z, gain) + as_planes(_array(module.bias))


def _standardise(x: Value, epsilon: float) -> Value:
    """Zero mean and unit variance along the last axis."""
    # OpenVINO keeps the norm as one operator only if its input has three axes.
    ones = np.ones(x.shape[-1], np.float32)
    rows = x.reshape(math.prod(x.shape[1:-1]), len(ones))
    rows = rows.apply("LayerNormalization", ones, 0 * ones, axis=2, epsilon=epsilon)
    return rows.reshape(*x.shape[1:])


def _array(tensor: Tensor) -> Array:
    return tensor.numpy(force=True)
