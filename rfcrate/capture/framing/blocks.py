"""A stored recording, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from rfcrate.capture.parser import BLOCK_BYTES
from rfcrate.io.files import open_binary, read_block


def file_blocks(path: Path, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    with open_binary(Path(path)) as file:
        while block := read_block(file, block_bytes, path):
            yield block


def file_head(path: Path, size_bytes: int) -> bytes:
    return next(file_blocks(path, size_bytes), b"")
