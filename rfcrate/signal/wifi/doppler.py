"""From evenly sampled links to frames of a complex Doppler spectrum free of static phase."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.signal.complex_math import mean_power

_TINY = 1e-12


def analysis_matrix(frame_samples: int, bins: int) -> Complexes:
    """[1 + 2 bins, frame samples]: a frame's mean, then its Hann-windowed Fourier coefficients at
    +1 to +bins and -1 to -bins cycles a frame, with that mean (the static paths) taken out."""
    window = np.hanning(frame_samples + 2)[1:-1]
    window /= window.sum()
    cycles = np.r_[1 : bins + 1, -1 : -bins - 1 : -1]
    fourier = window * np.exp(-2j * np.pi * np.outer(cycles, range(frame_samples)) / frame_samples)
    return np.vstack([window, fourier - fourier.sum(1, keepdims=True) * window]).astype(
        np.complex64
    )


def split_static(frames: Complexes, matrix: Complexes) -> tuple[Complexes, Complexes]:
    """[frames, samples, links, subcarriers] -> static [frames, links, subcarriers] and moving
    [frames, sign, bins, links, subcarriers], whose phase is relative to the static paths'."""
    count, samples, *channels = frames.shape
    spectrum = (matrix @ frames.reshape(count, samples, -1)).reshape(count, -1, *channels)
    static = spectrum[:, 0]
    moving = spectrum[:, 1:] * (static.conj() / (np.abs(static) + _TINY))[:, None]
    return static, moving.reshape(count, 2, -1, *channels)


def level(power: Floats, floor: float) -> Floats:
    """A logarithm that is 0 for silence."""
    return np.log1p(power / floor)


def pooled_spectrum(
    moving: Complexes, link_power: Floats, lags: Sequence[int], floor: float
) -> Complexes:
    """[frames, lags * bins]. Real: how much moves at each speed. Imaginary: which way.

    A product of antennas holds each moving path twice, at +f and -f, so its power has no sign. But
    a moving path is longer than the direct one, so its phase falls across subcarriers at the true
    Doppler shift and rises at the mirror image. Correlating subcarriers `lag` apart tells which.
    """
    bin_power = link_power.mean((1, 3))
    spectra, mirrored = [], moving.conj()
    for lag in lags:
        later, earlier = moving[..., lag:], mirrored[..., :-lag]
        slope = np.einsum("fabls,fabls->fab", later, earlier).imag / later[0, 0, 0].size
        direction = (slope[:, 1] - slope[:, 0]) / (bin_power + _TINY)
        spectra.append(level(bin_power, floor) * (1 + 1j * direction))
    return np.concatenate(spectra, axis=1)


def link_leans(link_power: Floats, floor: float) -> Floats:
    """[frames, links]: how far each link's spectrum leans to +f, times the level of all motion.

    Each link's share of that motion is left out on purpose: it carries the static channel.
    """
    by_sign = link_power.sum(2)
    lean = (by_sign[:, 0] - by_sign[:, 1]) / (by_sign.sum(1) + _TINY)
    return lean * level(link_power.mean((1, 3)), floor).mean(1, keepdims=True)


def static_change(statics: Complexes, count: int, lags: Sequence[int], floor: float) -> Floats:
    """[count, lags]: how far each of the last `count` static channels is from those `lags` frames
    before it. Sitting down leaves the room changed; picking something up does not."""
    now = np.arange(len(statics) - count, len(statics))[:, None]
    before = np.maximum(now - np.array(lags, int), 0)
    return level(mean_power(statics[now] - statics[before]).mean(2), 10 * floor)


def motion_db(link_power: Floats, static: Complexes) -> float:
    """Moving over static power. Bin k counts 1/k, as high bins hold more noise than motion."""
    by_bin = link_power.mean((0, 3)).sum(0)
    moving = (by_bin / np.arange(1, len(by_bin) + 1)).sum()
    return 10 * np.log10(moving / (mean_power(static).mean() + _TINY) + _TINY)
