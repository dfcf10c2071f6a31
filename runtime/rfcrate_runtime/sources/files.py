"""Files and growing files, and what else a path or standard input may turn out to be."""

from __future__ import annotations

import os
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from rfcrate.errors import InputError
from rfcrate.io.files import open_binary, read_block
from rfcrate_runtime.sources.base import CHUNK_BYTES, USUAL_BAUDS, Notify, Source
from rfcrate_runtime.sources.blocks import BlockSource
from rfcrate_runtime.sources.pipe import PipeSource

ReadBlocks = Callable[[Path], Iterator[bytes] | None]
STANDARD_INPUT = "standard input"
POLL_S = 0.01


def open_path(path: Path, follow: bool, notify: Notify, blocks: ReadBlocks | None) -> Source:
    try:
        mode = path.stat().st_mode
    except OSError:
        mode = 0  # open_binary says what is wrong
    if stat.S_ISFIFO(mode):
        return PipeSource(str(path), lambda: os.open(path, os.O_RDONLY))
    if stat.S_ISCHR(mode):
        fix = f"For a serial port, write serial://{path.absolute()}"
        raise InputError(path, "this is a device, not a capture file", fix)
    if follow:
        return GrowingFileSource(path, notify)
    if mode and blocks and (own_blocks := blocks(path)):
        return BlockSource(str(path), own_blocks)
    return FileSource(str(path), open_binary(path))


def open_standard_input() -> Source:
    fix = "Pipe a capture into this command, or name another --source."
    if os.isatty(0):
        raise InputError(STANDARD_INPUT, "this is a terminal", fix)
    try:
        descriptor = os.dup(0)
    except OSError:
        raise InputError(STANDARD_INPUT, "is closed", fix) from None
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return FileSource(STANDARD_INPUT, os.fdopen(descriptor, "rb"))
    return PipeSource(STANDARD_INPUT, lambda: descriptor)


class FileSource(Source):
    live = False
    bauds = USUAL_BAUDS

    def __init__(self, name: str, file: BinaryIO) -> None:
        self.name, self._file = name, file

    def read(self, timeout_s: float) -> bytes | None:  # noqa: ARG002 - a file never makes us wait
        return read_block(self._file, CHUNK_BYTES, self.name) or None

    def close(self) -> None:
        self._file.close()


class GrowingFileSource(FileSource):
    """Reads from the start and then waits for more, as `tail -F` does."""

    live = True

    def __init__(self, path: Path, notify: Notify) -> None:
        super().__init__(str(path), open_binary(path))
        self._path, self._notify = path, notify
        self._was_reopened = False

    def read(self, timeout_s: float) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        while (data := super().read(0)) is None:
            if self._reopen_if_replaced():
                return b""
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return b""
            time.sleep(min(POLL_S, left_s))
        if self._was_reopened:
            self.reconnects += 1
        self._was_reopened = False
        return data

    def _reopen_if_replaced(self) -> bool:
        """Whether the file was replaced or truncated, and is now open at its start."""
        try:
            at_path = self._path.stat()
            same_file = os.path.samestat(at_path, os.fstat(self._file.fileno()))
            if same_file and at_path.st_size >= self._file.tell():
                return False
            file = self._path.open("rb")
        except OSError:
            return False  # removed, and its successor is not there yet
        self._file.close()
        self._file, self._was_reopened = file, True
        self._notify(f"{self.name}: the file was started afresh; reading it from the top")
        return True
