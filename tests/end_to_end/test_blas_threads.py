"""numpy's BLAS threads stall the front end on a busy machine, so rfcrate uses one."""

import os
import subprocess
import sys

import pytest

from tests.release.format_1 import FIXTURES

PROBE = """
import contextlib, io, sys
from {module} import main
sys.argv[1:] = ["--help"]
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main()
import numpy, threadpoolctl
pools = threadpoolctl.threadpool_info()
print(*(pool["num_threads"] for pool in pools if pool["internal_api"] == "openblas"))
"""


@pytest.mark.parametrize("module", ["rfcrate.cli", "rfcrate_export.command"])
def test_a_command_leaves_numpy_one_thread(module):
    unset = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    probe = [sys.executable, "-c", PROBE.format(module=module)]
    threads = subprocess.check_output(probe, env=unset, text=True).split()
    if not threads:
        pytest.skip("this numpy is not built on OpenBLAS")
    assert threads == ["1"]


PROGRAM = """
import sys, numpy, threadpoolctl
from rfcrate_runtime import Model
from rfcrate_runtime.backends.onnxruntime import OnnxRuntimeBackend

pools = threadpoolctl.ThreadpoolController().select(user_api="blas")
pools.limit(limits=2)
def threads():
    return {pool["num_threads"] for pool in pools.info()}

model = Model(sys.argv[1], "onnxruntime")
during, run = set(), OnnxRuntimeBackend.run
OnnxRuntimeBackend.run = lambda *arguments: (during.update(threads()), run(*arguments))
model.stream().push_bytes(open(sys.argv[2], "rb").read())
model.predict(sys.argv[2])
print(*during, "then", *threads())
"""


def test_a_program_gets_one_thread_in_the_runtime_and_its_own_back():
    unset = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    program = [sys.executable, "-c", PROGRAM, FIXTURES / "adapted.rfc", FIXTURES / "session.dat"]
    said = subprocess.check_output(program, env=unset, text=True).strip()
    if said == "then":
        pytest.skip("this numpy's BLAS has no threads to set")
    assert said == "1 then 2"
