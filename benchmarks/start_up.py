"""Seconds from the start of a `rfcrate run` process to its first event, and its peak memory.

    python benchmarks/start_up.py BUNDLE CAPTURE

The plain install is imitated by hiding the optional packages, and an empty interpreter is timed in
the same run for scale. The first round is not counted: it fills the page cache, and compiles
the modules as pip would have.
"""

import argparse
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from rfcrate.io.console import say_table

OPTIONAL = ["torch", "onnx", "scipy", "openvino", "tensorrt", "tensorrt_rtx", "pycuda", "paho"]
# A module that is None in sys.modules cannot be imported.
RFCRATE = "import sys; sys.modules.update(dict.fromkeys({})); from rfcrate.cli import main; main()"


def first_line(code, *arguments):
    """The seconds until it, and the peak memory by then in MB, which only Linux gives."""
    began = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        line = process.stdout.readline()
        seconds = time.perf_counter() - began
        megabytes = peak_mb(process.pid)
        process.terminate()
        errors = process.communicate()[1].decode()
    if not line:
        sys.exit(f"There was no event.\n{errors}")
    return seconds, megabytes


def peak_mb(pid):
    status = Path(f"/proc/{pid}/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
    return int(found[1]) * 1024 / 1e6 if found else math.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bundle")
    parser.add_argument("capture", help="a recording with a motion in it")
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()

    run = ["run", options.bundle, "--source", options.capture]
    cases = {"empty interpreter": ["print()"], "plain install": [RFCRATE.format(OPTIONAL), *run]}
    cases["on ONNX Runtime"] = [*cases["plain install"], "--backend", "onnxruntime"]
    if find_spec("openvino"):
        cases["with OpenVINO"] = [RFCRATE.format([]), *run, "--backend", "openvino"]
    results = {name: [] for name in cases}
    with tempfile.TemporaryDirectory() as compiled:
        os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=compiled)
        for _ in range(1 + options.rounds):
            for name, case in cases.items():
                results[name].append(first_line(*case))
    rows = [["", "median s", "max s", "peak MB"]]
    for name, (_, *counted) in results.items():
        seconds, megabytes = zip(*counted, strict=True)
        median = statistics.median(seconds)
        rows.append([name, f"{median:.2f}", f"{max(seconds):.2f}", f"{max(megabytes):.0f}"])
    say_table(rows)


if __name__ == "__main__":
    main()
