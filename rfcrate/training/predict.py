"""The network's outputs as numpy arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from rfcrate.array_types import Complexes, Floats
from rfcrate.data import Example
from rfcrate.data.tokens.examples import recording_outputs
from rfcrate.model import RFCrate

BATCH_SIZE = 64


@torch.inference_mode()
def predict(model: RFCrate, windows: Complexes) -> Floats:
    """[windows, tokens, values] -> [windows, outputs]"""
    batches = torch.from_numpy(np.array(windows, np.complex64)).split(BATCH_SIZE)
    return (
        torch.cat([model(batch.to(model.output_scale.device)) for batch in batches]).cpu().numpy()
    )


def predict_recordings(model: RFCrate, examples: Sequence[Example], window_hops: int) -> Floats:
    return recording_outputs(partial(predict, model), examples, window_hops)
