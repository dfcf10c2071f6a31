import numpy as np
import pytest
import torch

from rfcrate.architecture import Architecture
from rfcrate.explain.rates import coding_rate, unit_length
from rfcrate.explain.trace import BATCH_SIZE, masked_outputs, trace, with_untrained_blocks
from rfcrate.model import RFCrate
from rfcrate.training.predict import predict


def network(**variants):
    torch.manual_seed(1)
    return RFCrate(Architecture(width=12, blocks=2, subspaces=3, **variants), (5, 7), 4).eval()


@pytest.fixture
def windows():
    torch.manual_seed(2)
    return torch.randn(BATCH_SIZE + 3, 5, 7, dtype=torch.complex64).numpy()


@pytest.mark.parametrize("softmax", ["phase", "power"])
@torch.no_grad()
def test_the_trace_is_what_the_last_block_computes(windows, softmax):
    model = network(softmax=softmax)
    first, last = model.blocks
    before = first(model.embedding(torch.from_numpy(windows)))
    w = last.attention.project(last.attention_norm(before)).unflatten(-1, (3, 4)).transpose(1, 2)
    weights, output = last.attention.softmax(w), last(before)
    features = (weights @ w).transpose(1, 2).reshape(-1, 12).numpy()
    traced = trace(model, windows)

    def close(found, expected):
        np.testing.assert_allclose(found, expected, atol=1e-4)

    close(traced.rate[:, 1], coding_rate(unit_length(output)))
    close(traced.attention[:, 1], weights[:, :, 0].abs().mean(1))
    close(traced.attention.sum(-1), 1)
    close(traced.covariance, np.cov(features.conj().T, bias=True))
    close(masked_outputs(model, traced.cls), predict(model, windows))
    assert not any(module._forward_hooks for module in model.modules())


@torch.no_grad()
def test_only_attention_that_makes_the_tokens_alike_compresses(windows):
    model = network()
    for block in model.blocks:
        block.attention.combine.weight.zero_()
    model.blocks[1].attention.combine.bias.copy_(100 * torch.randn(12, dtype=torch.complex64))
    traced = trace(model, windows)
    change = traced.subspace_rate_after - traced.subspace_rate_before
    assert not change[:, 0].any() and (change[:, 1] < -1).all()
    assert traced.compression == pytest.approx(-change[:, 1].mean() / 2)


@pytest.mark.parametrize(
    ("activation", "zeros"), [("crelu", 0.5), ("zrelu", 0.75), ("cardioid", 0)]
)
def test_untrained_activations_zero_what_the_page_says(windows, activation, zeros):
    traced = trace(network(activation=activation), windows)
    assert traced.zero_share[:, 0].mean() == pytest.approx(zeros, abs=0.06)


@torch.no_grad()
def test_masking_removes_one_slice_and_no_other(windows):
    model = network()
    model.head.linear.weight[:, 4:8] = 0
    cls = trace(model, windows).cls
    whole = masked_outputs(model, cls)
    changes = [np.abs(masked_outputs(model, cls, (each,)) - whole).max() > 0 for each in range(3)]
    assert changes == [True, False, True]


def test_the_control_keeps_the_embedding_and_leaves_the_model_alone():
    model = network()
    control, original = with_untrained_blocks(model).state_dict(), network().state_dict()
    assert all(torch.equal(each, original[name]) for name, each in model.state_dict().items())
    for name, is_kept in [("embedding.project", True), ("blocks.1.attention.project", False)]:
        assert torch.equal(control[f"{name}.weight"], original[f"{name}.weight"]) == is_kept
