"""The network's outputs as numpy arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import nn

from rfcrate.array_types import Complexes, Floats
from rfcrate.data import Example
from rfcrate.data.tokens.examples import recording_outputs

BATCH_SIZE = 64


@torch.inference_mode()
def predict(model: nn.Module, windows: Complexes) -> Floats:
    """[windows, tokens, values] -> [windows, outputs]"""
    device = next(model.parameters()).device
    tokens = torch.from_numpy(np.array(windows, np.complex64))
    outputs = [model(batch.to(device)) for batch in tokens.split(BATCH_SIZE)]
    return torch.cat(outputs).cpu().numpy()


def predict_recordings(model: nn.Module, examples: Sequence[Example], window_hops: int) -> Floats:
    """[examples, outputs]: the mean over each recording's windows."""
    return recording_outputs(partial(predict, model), examples, window_hops)
