"""Each operator against the equation, written again in numpy with loops and explicit matrices."""

import numpy as np
import pytest
import torch

from rfcrate.architecture import Architecture
from rfcrate.model import RFCrate, subspace_densities, subspace_regulariser
from rfcrate.model.layers import ACTIVATIONS, ComplexLinear, ComplexNorm, SplitNorm
from rfcrate.model.operators import RFISTA, RFMLP, RFMSSA

WIDTH, SUBSPACES, TOKENS = 12, 3, 5


def architecture(**variant):
    return Architecture(width=WIDTH, blocks=2, subspaces=SUBSPACES, **variant)


def shaken(module):
    """With every parameter away from its start, where ones and zeros would hide a mistake."""
    torch.manual_seed(0)
    with torch.no_grad():
        for parameter in module.parameters():
            parameter.add_(0.3 * torch.randn_like(parameter))
    return module


def array(tensor):
    return tensor.detach().numpy().astype(np.complex128 if tensor.is_complex() else np.float64)


def softmax(rows):
    return np.exp(rows) / np.exp(rows).sum(1, keepdims=True)


def crelu(z):
    return np.maximum(z.real, 0) + 1j * np.maximum(z.imag, 0)


def split_norm(z, norm):
    def one(x, layer):
        standard = (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-5)
        return standard * array(layer.weight) + array(layer.bias)

    return one(z.real, norm.real) + 1j * one(z.imag, norm.imag)


def mssa(z, layer, form="phase"):
    heads = []
    for k, basis in enumerate(np.split(array(layer.project.weight), SUBSPACES)):
        w = z @ basis.T
        if form == "phase":
            gram = w @ w.conj().T / np.sqrt(WIDTH / SUBSPACES)
            weights = softmax(abs(gram)) * np.exp(1j * np.angle(gram))
        else:
            unit = w / np.linalg.norm(w, axis=1, keepdims=True)
            weights = softmax(array(layer.softmax.sharpness)[k] * abs(unit @ unit.conj().T) ** 2)
        heads.append(weights @ w)
    return np.hstack(heads) @ array(layer.combine.weight).T + array(layer.combine.bias)


def proximal(y, layer, form="mlp"):
    eta, lam = (np.log1p(np.exp(array(raw))) for raw in (layer.raw_step, layer.raw_threshold))
    matrix, columns = array(layer.weight), y.T
    direction = {
        "mlp": matrix @ columns,
        "ista": matrix.conj().T @ (columns - matrix @ columns),
        "ista-transpose": matrix.T @ (columns - matrix @ columns),
    }[form]
    return crelu(columns + eta * direction - eta * lam).T


@pytest.fixture
def z():
    return torch.randn(TOKENS, WIDTH, dtype=torch.complex64, generator=torch.manual_seed(1))


def assert_close(tensor, expected):
    np.testing.assert_allclose(array(tensor), expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("form", ["phase", "power"])
def test_mssa(z, form):
    layer = shaken(RFMSSA(architecture(softmax=form)))
    assert_close(layer(z[None])[0], mssa(array(z), layer, form))


@pytest.mark.parametrize("form", ["mlp", "ista", "ista-transpose"])
def test_proximal_step(z, form):
    layer = shaken((RFMLP if form == "mlp" else RFISTA)(architecture(feedforward=form)))
    assert_close(layer(z), proximal(array(z), layer, form))


def test_step_and_threshold_start_as_set_and_can_be_held():
    layer = RFMLP(architecture(step=0.7, threshold=0.2, learn_step=False))
    assert (float(layer.step), float(layer.threshold)) == pytest.approx((0.7, 0.2))
    assert not layer.raw_step.requires_grad


def test_norms(z):
    split, joint = shaken(SplitNorm(WIDTH)), shaken(ComplexNorm(WIDTH))
    assert_close(split(z), split_norm(array(z), split))
    centred = array(z) - array(z).mean(1, keepdims=True)
    standard = centred / centred.std(1, keepdims=True)
    assert_close(joint(z), array(joint.gain) * standard + array(joint.bias))


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("crelu", crelu),
        ("zrelu", lambda z: z * ((np.angle(z) > 0) & (np.angle(z) < np.pi / 2))),
        ("modrelu", lambda z: np.maximum(abs(z) - 0.25, 0) * z / (abs(z) + 0.001)),
        ("cardioid", lambda z: (1 + np.cos(np.angle(z))) * z / 2),
    ],
)
def test_activations(z, name, equation):
    assert_close(ACTIVATIONS[name]()(z), equation(array(z)))


@pytest.mark.parametrize("head", ["modulus-linear", "linear-modulus", "linear-real"])
def test_whole_network(z, head):
    model = shaken(RFCrate(architecture(head=head), (TOKENS, WIDTH), 4))
    model.output_scale.fill_(3)
    model.output_offset.fill_(-2)

    def affine(x, layer):
        return x @ array(layer.weight).T + array(layer.bias)

    embed = model.embedding
    patches = split_norm(affine(array(z), embed.project), embed.norm)
    tokens = np.vstack([array(embed.cls), patches]) + array(embed.positions)
    for block in model.blocks:
        tokens = tokens + mssa(split_norm(tokens, block.attention_norm), block.attention)
        tokens = proximal(split_norm(tokens, block.feedforward_norm), block.feedforward)
    if head == "modulus-linear":
        expected = affine(abs(tokens[0]), model.head.linear)
    else:
        last = affine(split_norm(tokens[0], model.head.norm), model.head.linear)
        expected = abs(last) if head == "linear-modulus" else last.real
    assert_close(model(z[None])[0], 3 * expected - 2)


def test_bfloat16_product_is_the_complex_product(z):
    layer = shaken(ComplexLinear(WIDTH, 7))
    with torch.autocast("cpu", torch.bfloat16):
        rounded = layer(z)
    np.testing.assert_allclose(array(rounded), array(layer(z)), atol=0.05)


def test_ssr_on_known_densities():
    encoded = torch.zeros(1, 3, 6, dtype=torch.complex64)
    encoded[:, 0] = 100  # CLS does not count
    encoded[0, 1:, :2] = torch.tensor([3, 4j])
    encoded[0, 1, 2] = 4j
    encoded[0, 1:, 4] = 1
    rho = subspace_densities(encoded, 3)[0]
    assert rho.tolist() == pytest.approx([5, 2, 1], abs=1e-5)
    assert float(subspace_regulariser(rho, "gap")) == pytest.approx(4 + 1, abs=1e-4)
    assert float(subspace_regulariser(rho, "ratio")) == pytest.approx((0.36 + 0.64) / 3, abs=1e-5)
