"""Complex arrays as their real and imaginary parts, on which numpy is several times as fast."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats


def parts(z: Complexes) -> Floats:
    """[..., n] -> [..., 2 n], real and imaginary in turn. A view, where `z` is contiguous."""
    return np.ascontiguousarray(z).view(z.real.dtype)


def power(z: Complexes) -> Floats:
    return z.real**2 + z.imag**2


def mean_power(z: Complexes) -> Floats:
    """Over the last axis."""
    values = parts(z)
    return np.einsum("...i,...i->...", values, values) / z.shape[-1]
