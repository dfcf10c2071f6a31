"""The four Fourier transforms of an FMCW frame: range, Doppler, azimuth and elevation.

Each is a product with the rows of the DFT matrix that are kept. That is less work than whole FFTs,
of which HuPR's settings would discard 15 values in 16, and it allows any antenna positions.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Array, Complexes


def centred(count: int) -> Array:
    """Signed bin numbers in the order of `fftshift`: zero is at index `count // 2`."""
    return np.arange(count) - count // 2


def _fourier(bins: Array, places: Array, period: float) -> Complexes:
    return np.exp(-2j * np.pi * np.outer(bins, places) / period).astype(np.complex64)


class RadarCube:
    """`transmitters` are (across, up) in half wavelengths, in the order in which they take turns.
    The receivers lie in a row across, half a wavelength apart."""

    def __init__(
        self,
        frame_shape: tuple[int, int, int],  # receivers, chirps, samples
        transmitters: Sequence[tuple[float, float]],
        range_bins: range,
        doppler_bins: int,
        angle_bins: tuple[int, int],  # azimuth, elevation
    ) -> None:
        receivers, chirps, samples = frame_shape
        turns, loops = len(transmitters), chirps // len(transmitters)
        taper = np.hanning(samples + 2)[1:-1].astype(np.float32)
        self._range = (_fourier(np.array(range_bins), np.arange(samples), samples) * taper).T.copy()
        # A transmitter's turn comes later in each loop, by when a moving target has another phase.
        # Transforming over the true chirp times undoes that, or motion would shift the angle.
        doppler = _fourier(centred(doppler_bins), np.arange(chirps), chirps)
        doppler = doppler.reshape(doppler_bins, loops, turns).transpose(2, 0, 1)
        self._doppler = doppler - doppler.mean(2, keepdims=True)  # which removes the mean chirp
        across, up = np.array(transmitters).T
        across, up = (np.arange(receivers)[:, None] + across).ravel(), np.tile(up, receivers)
        azimuth = _fourier(centred(angle_bins[0]), across, angle_bins[0])
        elevation = _fourier(centred(angle_bins[1]), up, angle_bins[1])
        self._angles = (elevation[:, None] * azimuth).reshape(-1, receivers * turns).T.copy()
        self._shape = (doppler_bins, len(range_bins), angle_bins[1], angle_bins[0])
        self._turns = turns

    def range_profiles(self, frame: Complexes) -> Complexes:
        """[receivers, chirps, samples] -> [receivers, transmitters, loops, range]"""
        profiles = frame.reshape(-1, frame.shape[-1]) @ self._range
        return profiles.reshape(len(frame), -1, self._turns, profiles.shape[-1]).swapaxes(1, 2)

    def spectrum(self, profiles: Complexes) -> Complexes:
        """-> [Doppler, range, elevation, azimuth], of what moves."""
        moving = self._doppler @ np.ascontiguousarray(profiles)
        return (moving.reshape(len(self._angles), -1).T @ self._angles).reshape(self._shape)
