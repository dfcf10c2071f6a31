"""Tries a library in a child process first, since one that aborts would take the report with it."""

from __future__ import annotations

import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from rfcrate.errors import RfcrateError

TIME_LIMIT_S = 300
# The child gets this process's import path, and so does not search its working folder.
CHILD = """
import sys
name, bundle, *sys.path[:] = sys.argv[1:]
from rfcrate_runtime.diagnostics.doctor import rehearse
rehearse(name, bundle)
"""
REINSTALL = "Install another version of it, and report this."
FIXES = {
    "onnxruntime": (
        "Versions 1.19 to 1.23 abort on an ARM board with cores offline. "
        "Run: pip install 'onnxruntime>=1.24', or on Python 3.10: pip install onnxruntime==1.18.1"
    )
}


def find_crash(name: str, module: str, bundle: Path | None) -> RfcrateError | None:
    """How the component `name` ends a process that uses it, if it does."""
    if module in sys.modules or not find_spec(module):  # loaded already, or not installed
        return None
    command = [sys.executable, "-c", CHILD, name, str(bundle or ""), *sys.path]
    try:
        child = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIME_LIMIT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return RfcrateError(name, f"{module} hangs for over {TIME_LIMIT_S} s", REINSTALL)
    if child.returncode == 0:
        return None
    code = child.returncode
    ending = signal.strsignal(-code) if code < 0 else f"status {code}"
    last_words = child.stderr.strip().rpartition("\n")[2][-200:]
    detail = f"{ending}: {last_words}" if last_words else ending
    cause = f"{module} crashes the process that uses it ({detail})"
    return RfcrateError(name, cause, FIXES.get(name, REINSTALL))
