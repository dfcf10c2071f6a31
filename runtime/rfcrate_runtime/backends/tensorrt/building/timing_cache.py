"""TensorRT times its kernels as it builds. Kept on disk, the timings shorten the next build."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.files import cache_folder, read_bytes, write_atomic
from rfcrate_runtime.backends.tensorrt.building.target import Target
from rfcrate_runtime.backends.tensorrt.library import RTX

MAX_CACHE_BYTES = 2**28


@contextmanager
def timing_cache(config: Any, target: Target) -> Iterator[None]:
    if target.library.name == RTX:  # TensorRT for RTX times no kernels as it builds
        yield
        return
    path = cache_folder() / "tensorrt" / f"{target.fingerprint}.timings"
    cache = _attach(config, _read(path))
    if cache is None:  # damaged, or from another GPU
        cache = _attach(config, b"")
    target.library.check(cache is not None, "start a timing cache")
    yield
    if (timings := cache.serialize()) is not None:
        try:
            write_atomic(path, bytes(timings))
        except InputError as error:
            warn(f"{path} {error.cause}, so the next build will time its kernels again")


def _attach(config: Any, timings: bytes) -> Any:
    """The cache that `config` now uses, or None if TensorRT refuses these timings."""
    cache = config.create_timing_cache(timings)
    accepted = cache is not None and config.set_timing_cache(cache, ignore_mismatch=False)
    return cache if accepted else None


def _read(path: Path) -> bytes:
    try:
        return read_bytes(path, MAX_CACHE_BYTES)
    except InputError:
        return b""
