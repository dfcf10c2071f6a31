"""Complex arithmetic on real tensors of shape [..., 2, width]: a real and an imaginary plane."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.model.layers import MODULUS_EPSILON
from rfcrate_export.graph.values import Value

PLANES = -2  # the axis
REAL, IMAGINARY = 0, 1


def as_planes(constant: Complexes) -> Floats:
    return np.stack([constant.real, constant.imag], PLANES)


def real_part(z: Value) -> Value:
    return z.take([REAL], PLANES)


def power(z: Value) -> Value:
    real, imaginary = real_part(z), z.take([IMAGINARY], PLANES)  # faster than a sum over the axis
    return real * real + imaginary * imaginary


def modulus(z: Value) -> Value:
    return (power(z) + MODULUS_EPSILON).apply("Sqrt")


def times_constant(z: Value, constant: Complexes) -> Value:
    # (a + ib) z = a z + b (iz)
    swapped = z.take([IMAGINARY, REAL], PLANES)
    return z * constant.real + swapped * np.stack([-constant.imag, constant.imag])
