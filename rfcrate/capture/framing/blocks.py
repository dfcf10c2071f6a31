"""A stored recording, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from rfcrate.capture.parser import BLOCK_BYTES
from rfcrate.io.files import open_binary, unreadable


def file_blocks(path: Path, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    with open_binary(Path(path)) as file:
        try:
            while block := file.read(block_bytes):
                yield block
        except OSError as error:
            raise unreadable(path, error) from None


def file_head(path: Path, size_bytes: int) -> bytes:
    return next(file_blocks(path, size_bytes), b"")
