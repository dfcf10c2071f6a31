"""The four Fourier transforms of an FMCW frame: range, Doppler, azimuth and elevation.

Each is a product with the rows of the DFT matrix that are kept. That is less work than whole FFTs,
of which HuPR's settings would discard 15 values in 16, and it allows any antenna positions.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Array, Complexes
from rfcrate.signal.complex_math import hann


def centred(count: int) -> Array:
    """Signed bin numbers in the order of `fftshift`: zero is at index `count // 2`."""
    return np.arange(count) - count // 2


def _dft_rows(bins: Array, positions: Array, period: float) -> Complexes:
    """[bins, positions]: exp(-2 pi j bin position / period)"""
    return np.exp(-2j * np.pi * np.outer(bins, positions) / period).astype(np.complex64)


class RadarCube:
    """`transmitters` are (across, up) in half wavelengths, in the order in which they take turns.
    The receivers lie in a row across, half a wavelength apart. A loop is one chirp from each
    transmitter."""

    def __init__(
        self,
        frame_shape: tuple[int, int, int],  # receivers, chirps, samples
        transmitters: Sequence[tuple[float, float]],
        range_bins: range,
        doppler_bins: int,
        angle_bins: tuple[int, int],  # azimuth, elevation
    ) -> None:
        receivers, chirps, samples = frame_shape
        azimuth_bins, elevation_bins = angle_bins
        self._transmitters = len(transmitters)
        self._shape = (doppler_bins, len(range_bins), elevation_bins, azimuth_bins)
        self._range = _range_matrix(samples, range_bins)
        self._doppler = _doppler_matrix(chirps, len(transmitters), doppler_bins)
        self._angles = _angle_matrix(receivers, transmitters, azimuth_bins, elevation_bins)

    def range_profiles(self, frame: Complexes) -> Complexes:
        """[receivers, chirps, samples] -> [receivers, transmitters, loops, range]"""
        profiles = frame.reshape(-1, frame.shape[-1]) @ self._range
        by_loop = profiles.reshape(len(frame), -1, self._transmitters, profiles.shape[-1])
        return by_loop.swapaxes(1, 2)

    def spectrum(self, profiles: Complexes) -> Complexes:
        """Range profiles -> [Doppler, range, elevation, azimuth], of what moves."""
        moving = self._doppler @ np.ascontiguousarray(profiles)
        by_antenna = moving.reshape(len(self._angles), -1)  # [virtual antennas, Doppler * range]
        return (by_antenna.T @ self._angles).reshape(self._shape)


def _range_matrix(samples: int, range_bins: range) -> Complexes:
    """[samples, range], with a Hann window."""
    dft = _dft_rows(np.array(range_bins), np.arange(samples), samples)
    return (dft * hann(samples).astype(np.float32)).T.copy()


def _doppler_matrix(chirps: int, transmitters: int, doppler_bins: int) -> Complexes:
    """[transmitters, Doppler, loops]

    The transmitters chirp one after another, and a moving target's phase advances in between. That
    would look like a change of angle, so each chirp is transformed at its true time in the frame.
    """
    dft = _dft_rows(centred(doppler_bins), np.arange(chirps), chirps)
    dft = dft.reshape(doppler_bins, chirps // transmitters, transmitters).transpose(2, 0, 1)
    return dft - dft.mean(2, keepdims=True)  # rows that sum to zero remove the static clutter


def _angle_matrix(
    receivers: int,
    transmitters: Sequence[tuple[float, float]],
    azimuth_bins: int,
    elevation_bins: int,
) -> Complexes:
    """[virtual antennas, elevation * azimuth]

    Each pair of a receiver and a transmitter is a virtual antenna, at the sum of their positions.
    """
    tx_across, tx_up = np.array(transmitters).T
    across = (np.arange(receivers)[:, None] + tx_across).ravel()
    up = np.tile(tx_up, receivers)
    azimuth = _dft_rows(centred(azimuth_bins), across, azimuth_bins)
    elevation = _dft_rows(centred(elevation_bins), up, elevation_bins)
    steering = elevation[:, None] * azimuth  # [elevation, azimuth, virtual antennas]
    return steering.reshape(-1, len(across)).T.copy()
