"""Running a test on each CPU back end, or in an interpreter of its own."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from rfcrate_runtime.backends.native import build

needs_openvino = pytest.mark.skipif(not find_spec("openvino"), reason="needs rfcrate[openvino]")
needs_native = pytest.mark.skipif(
    not any(build.FOLDER.glob(build.LIBRARY_PATTERN)), reason="needs `make native`"
)
CPU_BACKENDS = ["onnxruntime", pytest.param("openvino", marks=needs_openvino)]
each_backend = pytest.mark.parametrize("backend", CPU_BACKENDS)


def python(code, *arguments, **environment):
    plain = {name: value for name, value in os.environ.items() if "TELEMETRY" not in name}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=plain | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout
