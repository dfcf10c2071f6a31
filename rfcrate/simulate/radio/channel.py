"""The radio channel as a sum of paths: H(f, t) = sum_p a_p(t) exp(-2 pi j f d_p(t) / c).

Nothing here knows of Doppler shifts. They follow from the changing path lengths d_p(t).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats

LIGHT_M_PER_S = 299_792_458.0
WALL_ECHOES = 4


@dataclass(frozen=True)
class Reflector:
    """A point scatterer, such as a hand."""

    place_m: Floats  # [times, 3], or [1, 3] for one that stays where it is
    cross_section_m2: float


@dataclass(frozen=True)
class Image:
    """The transmitter, or its mirror image in a wall: every static path starts at one."""

    place_m: Floats  # [3]
    strength: float  # the share of the amplitude that is left after the reflections


@dataclass(frozen=True)
class Room:
    """The static paths, by the method of images: an echo off a wall comes from behind the wall."""

    images: tuple[Image, ...]  # the transmitter itself first
    receiver_m: Floats  # [3]

    @staticmethod
    def random(rng: np.random.Generator) -> Room:
        """A link of about 2 m along the x axis, with echoes from walls on all sides."""
        half_link_m = rng.uniform(0.9, 1.2)
        images = [Image(np.array([-half_link_m, 0.0, 1.1]), 1.0)]
        ranges_m = np.linspace(5.0, 14.0, WALL_ECHOES) * rng.uniform(0.85, 1.15, WALL_ECHOES)
        for range_m in ranges_m:
            bearing = rng.uniform(0, 2 * np.pi)
            place_m = np.array([range_m * np.cos(bearing), range_m * np.sin(bearing), 1.1])
            images.append(Image(place_m, rng.uniform(0.7, 1.0)))
        return Room(tuple(images), np.array([half_link_m, 0.0, 1.1]))

    def channel(self, body: Iterable[Reflector], antennas: int, tones_hz: Floats) -> Complexes:
        """[times, antennas, tones], on a scale where the direct path is 1.

        The receive antennas stand half a wavelength apart, across the link.
        """
        spacing_m = LIGHT_M_PER_S / tones_hz.mean() / 2
        antennas_m = self.receiver_m + np.outer(np.arange(antennas), (0, spacing_m, 0))
        channel = self._field_at(antennas_m, tones_hz)[None]
        # Those at rest come first, while the sum still has a single row.
        for reflector in sorted(body, key=lambda each: len(each.place_m)):
            # The bistatic radar equation: a = sqrt(sigma / 4 pi) / (d_out d_back)
            scattering = np.float32(np.sqrt(reflector.cross_section_m2 / (4 * np.pi)))
            incident = scattering * self._field_at(reflector.place_m, tones_hz)[:, None]
            channel = channel + incident * _wave(reflector.place_m[:, None] - antennas_m, tones_hz)
        direct_path_m = np.linalg.norm(self.receiver_m - self.images[0].place_m)
        return channel * np.float32(direct_path_m)

    def _field_at(self, places_m: Floats, tones_hz: Floats) -> Complexes:
        """[places, tones]: the sum of the waves from the transmitter and all its images."""
        field = np.zeros((len(places_m), len(tones_hz)), np.complex64)
        for image in self.images:
            field += np.float32(image.strength) * _wave(places_m - image.place_m, tones_hz)
        return field


def phasor(turns: Floats) -> Complexes:
    """exp(2 pi j turns) in single precision, in which numpy's sine is several times as fast."""
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]


def _wave(displacement_m: Floats, tones_hz: Floats) -> Complexes:
    """A spherical wave over displacements [..., 3]: exp(-2 pi j f d / c) / d, as [..., tones]."""
    length_m = np.linalg.norm(displacement_m, axis=-1, keepdims=True)
    return phasor(length_m * (-tones_hz / LIGHT_M_PER_S)) * (1 / length_m).astype(np.float32)
