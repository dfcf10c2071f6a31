"""The ids in a report. A run has the same id as the bundles that are exported from it."""

from __future__ import annotations

import hashlib

from rfcrate.io.files import open_binary, read_block
from rfcrate.run import WEIGHTS_NAME, Run
from rfcrate_runtime.bundle.ids import digest, model_id, variant_id

__all__ = ["digest", "model_id", "run_id", "variant_id"]


def run_id(run: Run) -> str:
    path = run.path / WEIGHTS_NAME
    weights = hashlib.sha256()
    with open_binary(path) as file:
        while block := read_block(file, 2**20, path):
            weights.update(block)
    return digest(weights.hexdigest())
