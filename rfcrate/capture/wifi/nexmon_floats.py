"""A Nexmon datagram's bins: pairs of int16, or the packed floats of the 4358 and 4366c0."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes, Floats, Ints
from rfcrate.capture.wifi.nexmon_bands import channel_subcarriers

_PEAK_BIT = 10  # where Nexmon's own decoder puts the top bit of a datagram's largest value
_MAX_JUNK = 2**15  # status bytes can read as 2^70 times the signal, and its square would overflow


class PackedFloat(NamedTuple):
    """A bin in one word. From the high bits down: real part, imaginary part, shared exponent."""

    part_bits: int  # a sign and a magnitude
    exponent_bits: int


def unpack_bins(data: bytes, bins: int, links: int, encoding: PackedFloat | None) -> Complexes:
    """The bins of datagrams, joined, as [frames, links, ascending bins]. None is for int16."""
    halves = np.frombuffer(data, "<i4").reshape(-1, 2, bins // 2)
    words = halves[:, ::-1].reshape(-1, links, bins)  # from FFT order to ascending
    parts = words.view("<i2") if encoding is None else unpack_floats(words, encoding)
    return parts.astype(np.float32, copy=False).view(np.complex64).reshape(words.shape)


def unpack_floats(words: Ints, encoding: PackedFloat) -> Floats:
    """[frames, links, ascending bins] to [frames, links, bins, real or imaginary].

    As in Nexmon's own decoder, each link is cut to 11 bits below its largest value. Unlike there,
    only bins that can hold the channel set that scale, and a frame's links keep their ratio.
    """
    values = _exact_values(words, encoding)
    magnitudes = np.abs(values).reshape(*words.shape[:2], -1)
    magnitudes[..., _junk_parts(words.shape[-1])] = 0
    peak = magnitudes.max(axis=-1)[..., None, None]  # of each link
    link_scale = _scale(peak)
    values *= link_scale
    np.trunc(values, out=values)
    if words.shape[1] > 1:
        values *= _scale(peak.max(axis=1, keepdims=True)) / link_scale
    values += 0  # turns -0.0 into 0.0
    return values.clip(-_MAX_JUNK, _MAX_JUNK, out=values)


def _scale(peak: Floats) -> Floats:
    """The power of two that moves the top bit of `peak` to _PEAK_BIT."""
    top_bit = np.frexp(peak)[1] - 1  # floor(log2(peak))
    scale: Floats = np.ldexp(np.float32(1), _PEAK_BIT - top_bit)
    return scale


def _exact_values(words: Ints, encoding: PackedFloat) -> Floats:
    part_bits, exponent_bits = encoding
    mantissas, powers = _lookup_tables(encoding)
    part_mask, exponent_mask = 2**part_bits - 1, 2**exponent_bits - 1
    power = powers.take(words & exponent_mask)
    values = np.empty((*words.shape, 2), np.float32)
    values[..., 0] = mantissas.take((words >> (exponent_bits + part_bits)) & part_mask) * power
    values[..., 1] = mantissas.take((words >> exponent_bits) & part_mask) * power
    return values


@cache
def _junk_parts(bins: int) -> Ints:
    """The places, among a link's real and imaginary parts, of its null and status bins."""
    is_channel = np.isin(np.arange(bins) - bins // 2, list(channel_subcarriers(bins)))
    return np.flatnonzero(~is_channel.repeat(2))


@cache
def _lookup_tables(encoding: PackedFloat) -> tuple[Floats, Floats]:
    """The mantissa for each pattern of a part's bits, and the power of two for each exponent's."""
    magnitudes = np.arange(2 ** (encoding.part_bits - 1), dtype=np.float32)
    mantissas = np.concatenate([magnitudes, -magnitudes])  # the top bit is the sign
    half = 2 ** (encoding.exponent_bits - 1)
    exponents = np.concatenate([np.arange(half), np.arange(-half, 0)])  # two's complement
    return mantissas, np.ldexp(np.float32(1), exponents)
