"""Runs graphs on ONNX Runtime, with the settings that the runtime deploys with."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import onnx
import torch

from rfcrate.array_types import Complexes, Floats
from rfcrate_runtime.backends.base import INPUT, interleaved
from rfcrate_runtime.backends.onnxruntime import onnxruntime, session_options

BATCH_WINDOWS = 8


class GraphRunner:
    def __init__(self, model: onnx.ModelProto) -> None:
        options = session_options(torch.get_num_threads())
        self._session = onnxruntime.InferenceSession(
            model.SerializeToString(), options, ["CPUExecutionProvider"]
        )

    def batches(self, windows: Complexes) -> Iterator[list[Floats]]:
        """Every output, for a few windows at a time."""
        for start in range(0, len(windows), BATCH_WINDOWS):
            batch = interleaved(windows[start : start + BATCH_WINDOWS])
            yield self._session.run(None, {INPUT: batch})

    def __call__(self, windows: Complexes) -> Floats:
        """The first output: the scores."""
        return np.concatenate([outputs[0] for outputs in self.batches(windows)])
