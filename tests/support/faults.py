"""A full disk and a kill, for the commands that write bundles."""

import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

KILLED_AT_FIRST_SYNC = """
import os, signal
from rfcrate.cli import main
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


@contextmanager
def disk_full_at(file_bytes):
    """The system refuses to let any file grow past this."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def kill_while_writing(*arguments):
    """Runs `rfcrate ARGUMENTS`, which dies when its first file is written but not yet in place."""
    command = [sys.executable, "-c", KILLED_AT_FIRST_SYNC, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == -signal.SIGKILL, result.stderr


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
