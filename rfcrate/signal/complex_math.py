"""Small steps that the front ends share.

They work on the real and imaginary parts of complex arrays, where numpy is several times as fast.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats


def parts(z: Complexes) -> Floats:
    """[..., n] -> [..., 2 n], real and imaginary interleaved. A view, where `z` is contiguous."""
    return np.ascontiguousarray(z).view(z.real.dtype)


def hann(samples: int) -> Floats:
    """A Hann window without the zero at each end, so that every sample counts."""
    return np.hanning(samples + 2)[1:-1]


def doppler_dft(samples: int, bins: int) -> Complexes:
    """[2 bins, samples]: the Hann-windowed DFT of the samples less their weighted mean, at bins +1
    to +`bins` and then -1 to -`bins`."""
    window = hann(samples)
    window /= window.sum()
    positive = np.arange(1, bins + 1)
    cycles = np.outer(np.concatenate([positive, -positive]), range(samples))
    dft = window * np.exp(-2j * np.pi * cycles / samples)
    return dft - dft.sum(1, keepdims=True) * window


def power(z: Complexes) -> Floats:
    """|z|^2, without the square root that `abs` would take."""
    return z.real**2 + z.imag**2


def mean_power(z: Complexes) -> Floats:
    """The mean of |z|^2 over the last axis."""
    values = parts(z)
    return np.einsum("...i,...i->...", values, values) / z.shape[-1]
