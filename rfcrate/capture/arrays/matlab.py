"""The numeric arrays of a MATLAB file of level 5 (saved with -v6 or -v7).

scipy reads these too, but a device has no scipy, and one damaged byte can crash its reader.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from itertools import islice

import numpy as np

from rfcrate.array_types import Array

_HEADER_BYTES = 128
_ORDER_OF_MARK = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)  # double to uint64; not cells, structs, text or sparse matrices
_COMPLEX_FLAG = 0x800
_MAX_ELEMENTS = 5  # of a numeric variable: flags, shape, name, real part, imaginary part
_MAX_AXES = 32
_MAX_NAME_BYTES = 2048
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


def numeric_variables(data: bytes, limit_bytes: int) -> dict[str, Array]:
    """ValueError if the file is damaged, OverflowError if it unpacks to over `limit_bytes`."""
    variables = {}
    try:
        order = _ORDER_OF_MARK[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
            if kind == _COMPRESSED:
                unpacked = _unpacked(content, limit_bytes)
                limit_bytes -= len(unpacked)
                ((kind, content),) = _elements(memoryview(unpacked), order)
            if kind != _MATRIX:
                raise ValueError("an element is not a variable")
            variables.update(_variable(content, order))
    except (LookupError, struct.error, zlib.error) as error:
        raise ValueError(str(error)) from error
    return variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each has a tag with its type and size. One of up to four bytes lies within its tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(at, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]


def _unpacked(content: memoryview, limit_bytes: int) -> bytes:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(content, limit_bytes + 1)
    if len(unpacked) > limit_bytes:
        raise OverflowError
    if not stream.eof:
        raise ValueError("a compressed element is cut short")
    return unpacked


def _variable(content: memoryview, order: str) -> dict[str, Array]:
    elements = list(islice(_elements(content, order), _MAX_ELEMENTS + 1))
    (flags,) = struct.unpack_from(order + "I", elements[0][1])
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return {}
    _, (_, lengths), (_, name), *stored = elements
    if len(lengths) > 4 * _MAX_AXES or len(name) > _MAX_NAME_BYTES:
        raise ValueError("a variable has too many axes or too long a name")
    shape = np.frombuffer(lengths, order + "u4").tolist()
    parts = [
        np.frombuffer(values, order + _DTYPES[kind]).reshape(shape, order="F")
        for kind, values in stored
    ]
    if len(shape) < 2 or len(parts) != 1 + bool(flags & _COMPLEX_FLAG):
        raise ValueError("a variable lacks its shape or one of its parts")
    array = parts[0]
    if flags & _COMPLEX_FLAG:
        with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
            array = array.astype(np.result_type(*parts, np.complex64))
            array.imag = parts[1]
    return {bytes(name).decode(): array} if name else {}  # MATLAB's own bookkeeping has no name
