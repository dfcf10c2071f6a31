"""A recording that a front end reads for itself, such as a folder of several radars' files."""

from __future__ import annotations

from collections.abc import Iterator

from rfcrate_runtime.sources.base import Source


class BlockSource(Source):
    live = False

    def __init__(self, name: str, blocks: Iterator[bytes]) -> None:
        self.name, self._blocks = name, blocks

    def read(self, timeout_s: float) -> bytes | None:  # noqa: ARG002 - files never make us wait
        return next(self._blocks, None)

    def close(self) -> None:
        self._blocks = iter(())  # dropping the generator closes its files
