"""HDF5 files from elsewhere: read in memory and within limits, and nothing outside the file.

HDF5 can name other files in three ways: external links, external storage and virtual data sets. It
can also name a filter, which the library would look for among its plug-ins. All are refused.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rfcrate.array_types import Array
from rfcrate.errors import InputError
from rfcrate.io.zips import unpacked_limit

MAGIC = b"\x89HDF\r\n\x1a\n"
MAX_TEXT_BYTES = 2**20
MAX_CHUNKS = 2**20  # of one array; the library takes some kilobytes of memory for each
_BUILT_IN_FILTERS = (1, 2, 3)  # deflate, shuffle, Fletcher's checksum
_COPY_AGAIN = "Copy or record it again."
# How h5py reports a damaged file.
_FAULTS = OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError, MemoryError


class Hdf5:
    """Paths are written as in the file: session/group_0."""

    def __init__(self, file: Any, data: bytes, source: object) -> None:
        self._file, self._data, self._source = file, data, source
        self._bytes_left = unpacked_limit(len(data))

    def has(self, path: str) -> bool:
        return self._find(path) is not None

    def array(self, path: str) -> Array:
        """Numbers, or records of numbers."""
        dataset = self._dataset(path)
        if dataset.dtype.hasobject or dataset.shape is None:
            raise self._refusal(path, "is not an array of numbers")
        # A chunk is unpacked whole, even where the array ends within it.
        chunk = dataset.chunks or [max(length, 1) for length in dataset.shape]
        chunks = math.prod(-(-n // step) for n, step in zip(dataset.shape, chunk, strict=True))
        self._bytes_left -= chunks * math.prod(chunk) * dataset.dtype.itemsize
        if self._bytes_left < 0 or chunks > MAX_CHUNKS:
            raise self._refusal(path, f"claims the shape {list(dataset.shape)}, which is too large")
        return dataset[...]

    def text(self, path: str) -> str:
        """One string of variable length, as h5py stores a `str`."""
        import h5py

        dataset = self._dataset(path)
        kind, offset = h5py.check_string_dtype(dataset.dtype), dataset.id.get_offset()
        if dataset.shape != () or kind is None or kind.length is not None or offset is None:
            raise self._refusal(path, "is not text")
        if (text := _heap_object(self._data, offset)) is None:
            raise self._refusal(path, "is damaged")
        return text.decode(errors="replace")

    def _find(self, path: str) -> Any:
        """Goes one link at a time, since h5py would follow any kind. None if it is not there."""
        import h5py

        node = self._file
        for name in path.split("/"):
            link = node.get(name, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None:
                return None
            if not isinstance(link, h5py.HardLink):
                raise self._refusal(path, "is a link, which is not followed")
            node = node[name]
        return node

    def _dataset(self, path: str) -> Any:
        import h5py

        dataset = self._find(path)
        if not isinstance(dataset, h5py.Dataset):
            raise self._refusal(path, "is missing")
        storage = dataset.id.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            raise self._refusal(path, "is stored in another file, which is not opened")
        filters = [storage.get_filter(index)[0] for index in range(storage.get_nfilters())]
        if not set(filters) <= set(_BUILT_IN_FILTERS):
            raise self._refusal(path, "is compressed by something other than gzip")
        return dataset

    def _refusal(self, path: str, cause: str) -> InputError:
        return InputError(self._source, f"its {path} {cause}", "Give the file as it was recorded.")


@contextmanager
def open_hdf5(data: bytes, source: object) -> Iterator[Hdf5]:
    """Any fault of the file, here or in the caller's block, becomes an InputError."""
    try:
        import h5py
    except ImportError:
        fix = "In the rfcrate checkout, run: pip install '.[hdf5]'"
        raise InputError(source, "is an HDF5 file, and h5py is not installed", fix) from None
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            yield Hdf5(file, data, source)
    except _FAULTS as error:
        raise InputError(source, "is a damaged or unfinished HDF5 file", _COPY_AGAIN) from error


def _heap_object(data: bytes, offset: int) -> bytes | None:
    """The string that the reference at `offset` points to in the file's global heap.

    The library is not asked for it, as it trusts the heap's lengths: a wrong one makes it loop.
    """
    try:
        length, heap, wanted = struct.unpack_from("<IQI", data, offset)
        signature, heap_bytes = struct.unpack_from("<4s4xQ", data, heap)
        at = heap + 16
        while signature == b"GCOL" and at < heap + heap_bytes:
            index, size = struct.unpack_from("<H6xQ", data, at)
            at += 16
            if index == wanted and length <= min(size, MAX_TEXT_BYTES):
                return data[at : at + length]
            if index == 0:  # the free space at the end
                break
            at += size + -size % 8
    except struct.error:
        pass
    return None
