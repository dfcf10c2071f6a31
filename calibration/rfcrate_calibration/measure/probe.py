"""Runs one bundle on one back end in a process of its own.

That way its peak memory includes nothing else, and a crash does not end the calibration. It answers
through a pipe and not a file, so that a full disk is never taken for a fault of the bundle.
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
        return Probed(failure=_describe_crash(finished))
    result = json.loads(line)
    if "scores" in result:
        npy_bytes = base64.b64decode(result["scores"])
        result["scores"] = np.load(io.BytesIO(npy_bytes))
    return Probed(**result)


def _describe_crash(finished: subprocess.CompletedProcess[str]) -> str:
    code = finished.returncode
    ending = f"was ended by signal {-code}" if code < 0 else f"stopped with status {code}"
    _, _, last_error_line = finished.stderr.strip().rpartition("\n")
    detail = f" ({last_error_line:.300})" if last_error_line else ""
    return printable(f"its process {ending}{detail}")


def _run(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    """`python -m` imports from its working folder, so it starts where there are only bundles."""
    import_path = os.pathsep.join(map(os.path.abspath, sys.path[1:]))
    return subprocess.run(
        [sys.executable, "-m", __name__, *arguments],
        cwd=Path(arguments[0]).parent,
        env={**os.environ, "PYTHONPATH": import_path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )


def main(path: str, backend: str, threads: str, windows: str) -> None:
    """The child process. It prints RESULT_MARK, and then the fields of Probed as JSON."""
    result: dict[str, Any] = {}
    try:
        with Model(Bundle.read(path), backend, int(threads)) as model:  # which runs the self-test
            result["peak_memory_mb"] = peak_memory_mb()  # before the data, as in deployment
            if windows:
                npy_file = io.BytesIO()
                np.save(npy_file, _scores(model, windows))
                result["scores"] = base64.b64encode(npy_file.getvalue()).decode()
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
