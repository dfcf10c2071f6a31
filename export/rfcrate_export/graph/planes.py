"""Complex arithmetic on real tensors of shape [..., 2, width]: a real and an imaginary plane."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.model.layers import MODULUS_EPSILON
from rfcrate_export.graph.values import Value

PLANES = -2  # the axis of size 2
REAL, IMAGINARY = 0, 1  # positions along it


def as_planes(constant: Complexes) -> Floats:
    return np.stack([constant.real, constant.imag], PLANES)


def real_part(z: Value) -> Value:
    return z.take([REAL], PLANES)


def power(z: Value) -> Value:
    """|z|^2, as [..., 1, width]. Taking the planes apart is faster than ReduceSum over them."""
    real, imaginary = real_part(z), z.take([IMAGINARY], PLANES)
    return real * real + imaginary * imaginary


def modulus(z: Value) -> Value:
    return (power(z) + MODULUS_EPSILON).apply("Sqrt")


def times_constant(z: Value, constant: Complexes) -> Value:
    # (a + ib) z = a z + b (iz), where iz has the planes [-Im z, Re z]
    swapped = z.take([IMAGINARY, REAL], PLANES)
    return z * constant.real + swapped * np.stack([-constant.imag, constant.imag])
