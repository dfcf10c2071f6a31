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
_BYTE_ORDER_BY_MARK = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15  # element types: miMATRIX and miCOMPRESSED
_NUMERIC_CLASSES = range(6, 16)  # double to uint64; not cells, structs, text or sparse matrices
_COMPLEX_FLAG = 0x800
_MAX_ELEMENTS = 5  # of a numeric variable: flags, shape, name, real part, imaginary part
_MAX_AXES = 32
_MAX_NAME_BYTES = 2048
# By element type, from miINT8 to miUINT64.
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
        order = _BYTE_ORDER_BY_MARK[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
            if kind == _COMPRESSED:
                unpacked = _decompress(content, limit_bytes)
                limit_bytes -= len(unpacked)
                ((kind, content),) = _elements(memoryview(unpacked), order)  # exactly one
            if kind != _MATRIX:
                raise ValueError("an element is not a variable")
            variables.update(_variable(content, order))
    except (LookupError, struct.error, zlib.error) as error:
        raise ValueError(str(error)) from error
    return variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each data element. An 8-byte tag states its type and size."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # the small form: size and type share four bytes, and the content has four
            kind, size = kind & 0xFFFF, kind >> 16
            start = at + 4
            at += 8
        else:
            padding = 0 if kind == _COMPRESSED else -size % 8  # up to a multiple of 8 bytes
            start = at + 8
            at = start + size + padding
        if start + size > min(at, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]


def _decompress(content: memoryview, limit_bytes: int) -> bytes:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(content, limit_bytes + 1)
    if len(unpacked) > limit_bytes:
        raise OverflowError
    if not stream.eof:
        raise ValueError("a compressed element is cut short")
    return unpacked


def _variable(content: memoryview, order: str) -> dict[str, Array]:
    """The variable by its name, or nothing if it is not a numeric array."""
    elements = list(islice(_elements(content, order), _MAX_ELEMENTS + 1))
    _, flag_bytes = elements[0]
    (flags,) = struct.unpack_from(order + "I", flag_bytes)
    matlab_class, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    if matlab_class not in _NUMERIC_CLASSES:
        return {}
    (_, lengths), (_, name), *stored = elements[1:]
    if len(lengths) > 4 * _MAX_AXES or len(name) > _MAX_NAME_BYTES:
        raise ValueError("a variable has too many axes or too long a name")
    shape = np.frombuffer(lengths, order + "u4").tolist()
    parts = [
        np.frombuffer(values, order + _DTYPES[kind]).reshape(shape, order="F")
        for kind, values in stored
    ]
    if len(shape) < 2 or len(parts) != (2 if is_complex else 1):
        raise ValueError("a variable lacks its shape or one of its parts")
    array = parts[0]
    if is_complex:
        with np.errstate(invalid="ignore"):  # casting a signalling NaN would warn
            array = array.astype(np.result_type(*parts, np.complex64))
            array.imag = parts[1]
    return {bytes(name).decode(): array} if name else {}  # MATLAB's own bookkeeping has no name
