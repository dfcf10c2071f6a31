"""An FMCW radar looking at point scatterers, down to the bytes that a DCA1000 stores.

Mixing an echo of delay tau with the chirp leaves exp(2 pi j f(t) tau), where f(t) is the chirp's
frequency. Nothing here knows of range, Doppler or angle bins: they follow from the path lengths.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.simulate.radio.channel import LIGHT_M_PER_S, phasor

CENTRE_HZ = 79e9
WAVELENGTH_M = LIGHT_M_PER_S / CENTRE_HZ
RECEIVERS = 4
TRANSMITTERS = np.array([(0, 0), (2, 1), (4, 0)])  # an IWR1843's, in half wavelengths: across, up
COUNTS_AT_1_M = 4000.0  # the ADC amplitude of an echo from one square metre
NOISE_COUNTS = 8.0


@dataclass(frozen=True)
class Radar:
    """It stands at the origin and looks along y. Its rows of antennas run along x, unless it is
    `on_its_side`: then they run upwards, along z."""

    chirps: int
    samples: int
    chirp_period_s: float
    sweep_hz: float  # while the samples are taken
    on_its_side: bool = False

    @property
    def chirp_times_s(self) -> Floats:
        return np.arange(self.chirps) * self.chirp_period_s

    def echoes(self, places_m: Floats, cross_sections_m2: Floats) -> Complexes:
        """Scatterers at [chirps, scatterers, 3] -> a frame [chirps, receivers, samples]."""
        across, up = ((0, 0, 1), (-1, 0, 0)) if self.on_its_side else ((1, 0, 0), (0, 0, 1))
        steps_m = WAVELENGTH_M / 2 * np.array([across, up])
        transmitter_of_chirp = np.arange(self.chirps) % len(TRANSMITTERS)
        senders_m = (TRANSMITTERS @ steps_m)[transmitter_of_chirp]  # [chirps, 3]
        receivers_m = np.outer(np.arange(RECEIVERS), steps_m[0])
        out_m = np.linalg.norm(places_m - senders_m[:, None], axis=-1)[:, None]
        back_m = np.linalg.norm(places_m[:, None] - receivers_m[:, None], axis=-1)
        delay_s = (out_m + back_m) / LIGHT_M_PER_S  # [chirps, receivers, scatterers]
        # The radar equation: a = sqrt(sigma) / (d_out d_back)
        amplitude = COUNTS_AT_1_M * np.sqrt(cross_sections_m2) / (out_m * back_m)
        offsets_hz = self.sweep_hz * (np.arange(self.samples) / self.samples - 0.5)
        # Within a frame, a scatterer moves too little to change its beat tone.
        beat = phasor(np.outer(delay_s.mean((0, 1)), offsets_hz))  # [scatterers, samples]
        return (amplitude.astype(np.float32) * phasor(CENTRE_HZ * delay_s)) @ beat


def digitise(frame: Complexes, rng: np.random.Generator) -> bytes:
    """Adds thermal noise, and packs the samples as int16 in the order I0 I1 Q0 Q1."""
    pairs = frame.reshape(-1, 2)
    words = np.hstack([pairs.real, pairs.imag])
    words += NOISE_COUNTS * rng.standard_normal(words.shape, np.float32)
    return np.rint(words).clip(-(2**15), 2**15 - 1).astype("<i2").tobytes()
