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
from dataclasses import dataclass
from typing import Any

import numpy as np

from rfcrate.array_types import Array
from rfcrate.errors import InputError, install_extra
from rfcrate.io.zips import unpacked_limit

MAGIC = b"\x89HDF\r\n\x1a\n"
MAX_TEXT_BYTES = 2**20
MAX_CHUNKS = 2**20  # of one array; the library takes some kilobytes of memory for each
_MAX_ATTRIBUTE_BYTES = 256
_BYTES_PER_OBJECT = 4096  # charged for each name listed and reference followed, which take time
_BUILT_IN_FILTERS = (1, 2, 3)  # deflate, shuffle, Fletcher's checksum
_COPY_AGAIN = "Copy or record it again."
# How h5py reports a damaged file.
_FAULTS = OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError, MemoryError


@dataclass
class _File:
    handle: Any
    data: bytes
    source: object
    bytes_left: int


class Hdf5:
    """A group or array of a file. Paths lead on from it, as in session/group_0; "" is itself."""

    def __init__(self, file: _File, node: Any, path: str = "") -> None:
        self._file, self._node, self._path = file, node, path

    @property
    def is_group(self) -> bool:
        import h5py

        return isinstance(self._node, h5py.Group)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._dataset("").shape or ())

    def names(self) -> list[str]:
        """Of a group's members."""
        self._spend(len(self._node) * _BYTES_PER_OBJECT)
        return [name for name in self._node if isinstance(name, str)]

    def find(self, path: str) -> Hdf5 | None:
        node = self._find(path)
        return None if node is None else Hdf5(self._file, node, self._whole(path))

    def at(self, path: str) -> Hdf5:
        if (found := self.find(path)) is None:
            raise self._refusal(path, "is missing")
        return found

    def attribute(self, name: str) -> str | int | None:
        """One integer, or a text of fixed length. One of variable length would be in the heap."""
        import h5py

        if not h5py.h5a.exists(self._node.id, name.encode()):
            return None
        stored = h5py.h5a.open(self._node.id, name.encode())
        dtype, shape = stored.dtype, stored.shape
        if shape not in ((), (1,)) or dtype.kind not in "Siu":
            return None
        if dtype.itemsize > _MAX_ATTRIBUTE_BYTES:
            return None
        stored.read(value := np.zeros(shape, dtype))
        return value.item().decode(errors="replace") if dtype.kind == "S" else int(value.item())

    def referred(self) -> Iterator[Hdf5]:
        """What an array of object references points to. Those cannot leave the file."""
        import h5py

        dataset = self._dataset("")
        if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference or not dataset.shape:
            raise self._refusal("", "is not an array of references")
        self._spend(math.prod(dataset.shape) * _BYTES_PER_OBJECT)
        for reference in self._read(dataset, "").flat:
            yield Hdf5(self._file, self._file.handle[reference], self._path)

    def too_large(self) -> InputError:
        return self._refusal("", "holds too much for a file of its size")

    def has(self, path: str) -> bool:
        return self._find(path) is not None

    def array(self, path: str = "") -> Array:
        """Numbers, or records of numbers."""
        dataset = self._dataset(path)
        if dataset.dtype.hasobject or dataset.shape is None:
            raise self._refusal(path, "is not an array of numbers")
        return self._read(dataset, path)

    def text(self, path: str) -> str:
        """One string of variable length, as h5py stores a `str`."""
        import h5py

        dataset = self._dataset(path)
        kind, offset = h5py.check_string_dtype(dataset.dtype), dataset.id.get_offset()
        if dataset.shape != () or kind is None or kind.length is not None or offset is None:
            raise self._refusal(path, "is not text")
        if (text := _heap_object(self._file.data, offset)) is None:
            raise self._refusal(path, "is damaged")
        return text.decode(errors="replace")

    def _read(self, dataset: Any, path: str) -> Array:
        # A chunk is unpacked whole, even where the array ends within it.
        chunk = dataset.chunks or [max(length, 1) for length in dataset.shape]
        chunks = math.prod(-(-n // step) for n, step in zip(dataset.shape, chunk, strict=True))
        self._file.bytes_left -= chunks * math.prod(chunk) * dataset.dtype.itemsize
        if self._file.bytes_left < 0 or chunks > MAX_CHUNKS:
            raise self._refusal(path, f"claims the shape {list(dataset.shape)}, which is too large")
        return dataset[...]

    def _spend(self, size_bytes: int) -> None:
        self._file.bytes_left -= size_bytes
        if self._file.bytes_left < 0:
            raise self.too_large()

    def _find(self, path: str) -> Any:
        """Goes one link at a time, since h5py would follow any kind. None if it is not there."""
        import h5py

        node = self._node
        for name in filter(None, path.split("/")):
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

    def _whole(self, path: str) -> str:
        return f"{self._path}/{path}".strip("/")

    def _refusal(self, path: str, cause: str) -> InputError:
        cause = f"its {self._whole(path) or 'top group':.200} {cause}"
        return InputError(self._file.source, cause, "Give the file as it was recorded.")


@contextmanager
def open_hdf5(data: bytes, source: object) -> Iterator[Hdf5]:
    """Any fault of the file, here or in the caller's block, becomes an InputError."""
    try:
        import h5py
    except ImportError:
        fix = install_extra("hdf5")
        raise InputError(source, "is an HDF5 file, and h5py is not installed", fix) from None
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            yield Hdf5(_File(file, data, source, unpacked_limit(len(data))), file)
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
