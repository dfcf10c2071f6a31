"""Tokens on disk, one file per recording."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from rfcrate.array_types import Array
from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.files import atomic_file, cache_folder
from rfcrate.signal import Hops

_MAP_FROM_BYTES = 2**20  # a larger file is mapped, so that only the hops in use are read


def cache_file(recording: Path, settings: str) -> Path:
    """A name that changes with the recording, the settings and the code that makes tokens."""
    versions = []
    with suppress(OSError):  # reading the recording will say what is wrong with it
        files = sorted(recording.rglob("*")) if recording.is_dir() else [recording]
        stats = [file.stat() for file in files]
        versions = [(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
    identity = str(recording.absolute()), versions, settings, _code_version()
    key = hashlib.sha256(ascii(identity).encode()).hexdigest()
    return cache_folder() / "tokens" / key[:2] / f"{key[2:32]}.npy"


def load_hops(path: Path) -> Hops | None:
    """None if the file is missing or damaged."""
    try:
        is_large = path.stat().st_size >= _MAP_FROM_BYTES
        return from_records(np.load(path, mmap_mode="c" if is_large else None))
    except (OSError, ValueError, EOFError):
        return None


def store_hops(path: Path, hops: Hops) -> None:
    try:
        with atomic_file(path, durable=False) as file:
            np.save(file, to_records(hops))
    except InputError:
        _warn_unwritable(cache_folder())


def to_records(hops: Hops) -> Array:
    """One structured array, with a record for each hop, which a single .npy file can hold."""
    fields = vars(hops)
    columns = [(name, array.dtype, array.shape[1:]) for name, array in fields.items()]
    records = np.zeros(len(hops), np.dtype(columns, align=True))
    for name, array in fields.items():
        records[name] = array
    return records


def from_records(records: Array) -> Hops:
    return Hops(*(records[name] for name in records.dtype.names or ()))


@cache
def _warn_unwritable(folder: Path) -> None:
    warn(f"tokens cannot be cached in {folder}, which is slow. Set RFCRATE_CACHE to another folder")


@cache
def _code_version() -> str:
    """A hash of every source file that can change a token."""
    package = Path(__file__).parents[2]
    sources = sorted([*package.glob("capture/**/*.py"), *package.glob("signal/**/*.py")])
    sources += [Path(__file__).with_name(name) for name in ("augment.py", "tokeniser.py")]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
