import os
import select
import subprocess
import sys

import pytest

from rfcrate.errors import InputError
from rfcrate_runtime.sources import open_source
from rfcrate_runtime.sources.pipe import READ_AHEAD_BYTES, PipeSource
from tests.support.sources import read_bytes

DATA = bytes(range(256)) * 1000
COPY_STANDARD_INPUT = """
import select, sys
from rfcrate_runtime.sources import open_source
del select.select  # Windows has none for pipes
with open_source("-") as source:
    sys.stdout.buffer.write(b"%d" % source.live + b"".join(iter(lambda: source.read(1), None)))
"""


@pytest.mark.parametrize("name", ["a.dat", "udp:1", "what?.dat", "COM3"])
def test_a_file_is_read_to_its_end(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(DATA)
    with open_source(name) as source:
        assert not source.live
        assert b"".join(iter(lambda: source.read(0), None)) == DATA


def test_a_followed_file_is_read_as_it_grows_shrinks_and_is_replaced(tmp_path):
    path, notices = tmp_path / "log.dat", []
    path.write_bytes(b"first")
    with open_source(str(path), follow=True, notify=notices.append) as source:
        assert source.live
        assert (source.read(0), source.read(0.02)) == (b"first", b"")
        with path.open("ab") as file:
            file.write(b"more")
        assert source.read(0) == b"more"
        path.write_bytes(b"cut")
        assert (source.read(0), source.reconnects, source.read(0)) == (b"", 0, b"cut")
        path.unlink()
        assert source.read(0) == b""
        path.write_bytes(b"a longer successor")
        assert (source.read(0), source.read(0)) == (b"", b"a longer successor")
        assert source.reconnects == len(notices) == 2


def test_a_named_pipe_waits_for_its_writer_and_ends_with_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open_source(str(tmp_path / "pipe")) as source:
        assert source.read(0.02) == b""
        (tmp_path / "pipe").write_bytes(b"hello")
        assert read_bytes(source, 5) == b"hello"
        assert source.read(1) is None


def test_a_pipe_is_not_read_far_ahead_of_its_reader():
    read_end, write_end = os.pipe()
    os.set_blocking(read_end, False)  # as some parent programs leave it
    os.set_blocking(write_end, False)
    with PipeSource("pipe", lambda: read_end) as source:
        written = 0
        while select.select([], [write_end], [], 0.2)[1] and written < 10 * len(DATA):
            written += os.write(write_end, DATA)
        assert written <= 2 * READ_AHEAD_BYTES
        assert len(read_bytes(source, written)) == written
        os.close(write_end)
        assert source.read(30) is None


def test_standard_input_is_live_from_a_pipe_and_not_from_a_file(tmp_path):
    command = [sys.executable, "-c", COPY_STANDARD_INPUT]
    assert subprocess.check_output(command, input=DATA) == b"1" + DATA
    (tmp_path / "a").write_bytes(DATA)
    with (tmp_path / "a").open("rb") as file:
        assert subprocess.check_output(command, stdin=file) == b"0" + DATA


def test_a_keyboard_is_not_a_source(monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda descriptor: True)
    with pytest.raises(InputError, match="this is a terminal"):
        open_source("-")


@pytest.mark.parametrize("follow", [False, True])
def test_a_missing_file_or_a_folder_is_refused(tmp_path, follow):
    with pytest.raises(InputError, match="no such file"):
        open_source(str(tmp_path / "missing"), follow=follow)
    with pytest.raises(InputError, match="is a folder"):
        open_source(str(tmp_path), follow=follow)
