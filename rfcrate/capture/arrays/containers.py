"""The named arrays in `.npy`, `.npz` and `.mat` bytes. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from rfcrate.array_types import Array
from rfcrate.capture.arrays import matlab, matlab_hdf5
from rfcrate.capture.arrays.contents import MAX_CELLS, Contents
from rfcrate.errors import InputError
from rfcrate.io.zips import MAX_BYTES, open_zip, unpacked_limit

NPY_MAGIC, ZIP_MAGIC, MAT_MAGIC = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB "
MAGICS = {"npy": NPY_MAGIC, "npz": ZIP_MAGIC, "mat": MAT_MAGIC}
MAGIC_BYTES = max(map(len, MAGICS.values()))
MAX_VALUES = MAX_BYTES // 8  # of one array: as complex64, they take that much
_MAX_NPY_HEADER_BYTES = 10_000
_MAX_AXES = 32  # numpy 1's own limit
_NPY_PREFIX_BYTES = 12  # the magic, the version, and the header's length
NUMERIC_KINDS = "cfiu"  # numpy's dtype.kind: complex, float, signed and unsigned integer
_NUMERIC_HEADER = re.compile(NPY_MAGIC + rb".{4,6}\{'descr': '[<>|][cfiu]", re.DOTALL)
_NOTE_HEADER = re.compile(NPY_MAGIC + rb".{4,6}\{'descr': '[<>|](?:b1|[SU][1-9])", re.DOTALL)
_NOTE_KINDS = "bSU"
_ZIP_NAME_OFFSET = 30  # of its first member; the name's length is 4 bytes earlier


def container(head: bytes) -> str | None:
    """The key in MAGICS of the format that starts with these bytes."""
    return next((name for name, magic in MAGICS.items() if head.startswith(magic)), None)


def holds_arrays(head: bytes) -> bool:
    """Unlike `container`, this tells an .npz from other zip files, by its first member's name."""
    if container(head) != "npz":
        return container(head) is not None
    length = int.from_bytes(head[_ZIP_NAME_OFFSET - 4 : _ZIP_NAME_OFFSET - 2], "little")
    name = head[_ZIP_NAME_OFFSET : _ZIP_NAME_OFFSET + length]
    return name.endswith(b".npy") or 0 < len(name) < length  # a long name may end so too


def first_npy(
    data: bytes | bytearray, source: object, kinds: str = NUMERIC_KINDS
) -> tuple[Array, int] | None:
    """The array at the start of `data` and its length in bytes. None until it is all there."""
    if len(data) < _NPY_PREFIX_BYTES:
        return None
    is_first_version = data[6] == 1
    header_start = 10 if is_first_version else 12  # its length takes two bytes, later four
    header_bytes = int.from_bytes(data[8:header_start], "little")
    start = header_start + header_bytes
    if not data.startswith(NPY_MAGIC) or start > _MAX_NPY_HEADER_BYTES:
        raise _damaged(source, "npy")
    if len(data) < start:
        return None
    headers = np.lib.format
    read = headers.read_array_header_1_0 if is_first_version else headers.read_array_header_2_0
    try:
        shape, is_fortran, dtype = read(io.BytesIO(data[8:start]))
    except Exception as error:  # numpy lets through whatever Python's own parser raises
        raise _damaged(source, "npy") from error
    if len(shape) > _MAX_AXES or any(type(each) is not int or each < 0 for each in shape):
        raise _damaged(source, "npy")
    end = start + math.prod(shape) * dtype.itemsize
    if dtype.kind not in kinds or not dtype.itemsize:
        cause = f"expected an array of numbers, found {dtype} {list(shape)}"
        raise InputError(source, cause, "Save one real or complex array.")
    if end > MAX_BYTES or _has_too_many_values(shape):
        raise too_large(source)
    if len(data) < end:
        return None
    values = np.frombuffer(data[start:end], dtype)
    return values.reshape(shape, order="F" if is_fortran else "C"), end


def read_contents(data: bytes, source: object, fields: Collection[str] = ()) -> Contents:
    """The variables of a whole `.npz` or `.mat` file. Of MATLAB's structs, only `fields`."""
    if container(data) == "npz":
        return _npz_members(data, source)
    read = matlab_hdf5.variables if matlab_hdf5.is_hdf5(data) else _level_5_variables
    contents = read(data, source, fields)
    if any(_has_too_many_values(array.shape) for array in contents.arrays.values()):
        raise too_large(source)
    return contents


def too_large(source: object) -> InputError:
    cause = f"holds over {MAX_BYTES >> 30} GiB, or over {MAX_VALUES:,} values in one array"
    return InputError(source, cause, "Split it into recordings.")


def _has_too_many_values(shape: tuple[int, ...]) -> bool:
    """Axes of length 0 are left out, or an empty array could claim any length for the others."""
    return math.prod(length for length in shape if length) > MAX_VALUES


def _level_5_variables(data: bytes, source: object, fields: Collection[str]) -> Contents:
    limit = unpacked_limit(len(data))
    try:
        return matlab.variables(data, limit, fields)
    except OverflowError:
        cause = f"would unpack to over the limit of {limit >> 20} MiB for a file of its size"
        raise InputError(source, cause, "Split it, or save it with -v6.") from None
    except matlab.TooManyCellsError:
        cause = f"holds over {MAX_CELLS:,} cells or structs"
        raise InputError(source, cause, "Split it into recordings.") from None
    except ValueError as error:
        raise _damaged(source, "mat") from error


def _npz_members(data: bytes, source: object) -> Contents:
    members = Contents()
    with open_zip(io.BytesIO(data), source, "Save the signal again, with numpy.savez.") as archive:
        for name in archive.sizes:
            content = archive.read(name)
            if _NUMERIC_HEADER.match(content):  # labels and notes may lie beside the signal
                parsed = first_npy(content, source)
                if parsed is None:
                    raise _damaged(source, "npz")
                array, _ = parsed
                members.arrays[name.removesuffix(".npy")] = array
            elif _NOTE_HEADER.match(content):
                with suppress(InputError):  # the signal can do without a damaged note
                    if note := first_npy(content, source, _NOTE_KINDS):
                        members.notes[name.removesuffix(".npy")], _ = note
    return members


def _damaged(source: object, kind: str) -> InputError:
    return InputError(source, f"is a damaged .{kind} file", "Copy or save it again.")
