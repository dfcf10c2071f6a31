"""Runs one bundle on one back end in a process of its own.

Only there is its memory its own, and only there can it crash without ending the calibration. It
answers through a pipe, so that a full disk is never taken for a fault of the bundle.
"""

from __future__ import annotations

import base64
import io
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.io.console import printable
from rfcrate_calibration.measure.failures import reason
from rfcrate_runtime.api.model import WINDOWS_PER_BATCH, Model
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.latency import peak_memory_mb

RESULT_MARK = "\nrfcrate probe: "  # a back end's library may print lines of its own


@dataclass(frozen=True, eq=False)
class Probed:
    failure: str | None = None
    peak_memory_mb: float | None = None
    scores: Floats | None = None  # a row for each window


def probe(bundle: Path, backend: str, threads: int, windows: Path | None) -> Probed:
    """`windows` is a .npy file of the tokens to score."""
    finished = _run([str(bundle), backend, str(threads), str(windows or "")])
    _, mark, answer = finished.stdout.rpartition(RESULT_MARK)
    line, newline, _ = answer.partition("\n")
    if not (mark and newline):
        code, words = finished.returncode, finished.stderr.strip().rpartition("\n")[2]
        end = f"was ended by signal {-code}" if code < 0 else f"stopped with status {code}"
        return Probed(printable(f"its process {end}" + (f" ({words:.300})" if words else "")))
    result = json.loads(line)
    if "scores" in result:
        result["scores"] = np.load(io.BytesIO(base64.b64decode(result["scores"])))
    return Probed(**result)


def _run(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    """It starts among the bundles, where `python -m` can pick up none of the user's files."""
    return subprocess.run(
        [sys.executable, "-m", __name__, *arguments],
        cwd=Path(arguments[0]).parent,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path[1:]))},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )


def main(path: str, backend: str, threads: str, windows: str) -> None:
    result: dict[str, Any] = {}
    try:
        with Model(Bundle.read(path), backend, int(threads)) as model:  # which runs the self-test
            result["peak_memory_mb"] = peak_memory_mb()  # before the data, as in deployment
            if windows:
                np.save(scores := io.BytesIO(), _scores(model, windows))
                result["scores"] = base64.b64encode(scores.getvalue()).decode()
    except Exception as error:
        result = {"failure": reason(error).replace(path, Path(path).name)}
    sys.stdout.write(f"{RESULT_MARK}{json.dumps(result)}\n")
    sys.stdout.flush()


def _scores(model: Model, path: str) -> Floats:
    windows = np.load(path, mmap_mode="r")
    starts = range(0, len(windows), WINDOWS_PER_BATCH)
    return np.concatenate([model.infer(windows[at : at + WINDOWS_PER_BATCH]) for at in starts])


if __name__ == "__main__":
    main(*sys.argv[1:])
