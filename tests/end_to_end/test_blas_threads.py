"""numpy's BLAS threads stall the front end on a busy machine, so the commands use one."""

import os
import subprocess
import sys

import pytest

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
