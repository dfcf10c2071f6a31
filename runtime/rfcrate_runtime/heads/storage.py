"""A head's arrays as the members of a bundle: bare numbers, whose shapes follow from each other."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from rfcrate.array_types import Floats

# By an array's name: the type in which it is stored, and the names of its axes. The arrays are in
# an order in which each has at most one axis whose size is not yet known.
ArrayTable = Mapping[str, tuple[str, tuple[str, ...]]]
INT8, FLOAT16, FLOAT32 = "i1", "<f2", "<f4"
MAX_AXIS = 2**20
_FLOAT16_MAX = float(np.finfo(np.float16).max)


def as_float16(values: Floats) -> Floats:
    """Rounded as storing will round them, so that a head is the same before and after."""
    return values.clip(-_FLOAT16_MAX, _FLOAT16_MAX).astype(np.float16).astype(np.float32)


def pack(owner: object, table: ArrayTable) -> dict[str, bytes]:
    return {
        name: np.asarray(getattr(owner, name)).astype(kind).tobytes()
        for name, (kind, _) in table.items()
    }


def unpack(
    parts: Mapping[str, bytes], table: ArrayTable, sizes: dict[str, int]
) -> dict[str, Floats]:
    """Float32 arrays, by name. `sizes` has the axes that are known, and gains the others.

    Raises KeyError or ValueError if a part is missing, is not finite, or does not fit the rest.
    """
    arrays = {}
    for name, (kind, axes) in table.items():
        values = np.frombuffer(parts[name], kind).astype(np.float32)
        array = values.reshape([sizes.get(axis, -1) for axis in axes])
        if not all(0 < size <= MAX_AXIS for size in array.shape):
            raise ValueError(f"{name} has the shape {array.shape}")
        if not math.isfinite(values.sum(dtype=np.float64)):
            raise ValueError(f"{name} is not finite")
        sizes.update(zip(axes, array.shape, strict=True))
        arrays[name] = array
    return arrays
