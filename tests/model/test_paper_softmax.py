"""The paper's softmax, made trainable: docs/model.md says how it differs from the printed one."""

import torch

from rfcrate.model.layers import power
from rfcrate.model.operators import PowerSoftmax
from rfcrate.run import Run


def test_as_printed_each_token_attends_to_itself_alone_and_here_it_does_not():
    torch.manual_seed(0)
    w = torch.randn(8, 1, 21, 24, dtype=torch.complex64)  # nano's tokens in one subspace
    printed, ours = power(w @ w.mH).softmax(-1), PowerSoftmax(1)(w).real
    assert printed.diagonal(dim1=-2, dim2=-1).mean() > 0.99
    assert ours.diagonal(dim1=-2, dim2=-1).mean() < 0.2


def test_it_learns_simulated_gestures(cli, simulated_data, tmp_path):
    small = ["model.width=32", "model.blocks=2", "augment.variants=1"]
    brief = ["training.epochs=2", "training.min_steps=160", "training.batch_size=16"]
    out = tmp_path / "run"
    result = cli(
        "train", "--data", simulated_data, "--out", out, "model.softmax=power", *small, *brief
    )
    assert result.returncode == 0, result.stderr
    run = Run.open(out)
    assert run.metrics["validation"]["accuracy"] > 0.6  # on a person it never saw; chance is 1/6
    softmax = run.load_model().blocks[0].attention.softmax
    assert isinstance(softmax, PowerSoftmax) and (softmax.sharpness != 1).all()
