"""A radio in a room with a moving body: time goes in, and the radio's bytes come out."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.errors import InputError, suggest
from rfcrate.simulate.people.skeleton import CROSS_SECTIONS_M2, scatterers_m
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.radio.impairments import Impairments
from rfcrate.simulate.radio.wifi import RADIOS, SUBCARRIER_SPACING_HZ

DIRECT_PATH_COUNTS = 35.0  # the direct path's amplitude in the radio's 8-bit values
BLOCK_PACKETS = 1000  # bounds the working memory of a long recording
TYPICAL = Impairments()

Body = Callable[[Floats], list[Reflector]]  # where its parts are at these times


def reflectors_of(joints_m: Floats) -> list[Reflector]:
    """The parts that reflect, of a stick figure whose joints are at [times, joints, 3]."""
    return list(map(Reflector, scatterers_m(joints_m).swapaxes(0, 1), CROSS_SECTIONS_M2))


class Scene:
    """It keeps a clock, so each call of `record` goes on where the last one ended."""

    def __init__(
        self,
        radio: str,
        room: Room,
        body: Body,
        rng: np.random.Generator,
        rate_hz: float,
        impairments: Impairments = TYPICAL,
        clock_start_us: int = 1_000_000,
    ) -> None:
        if radio not in RADIOS:
            raise InputError(radio, "is not a radio that can be simulated", suggest(radio, RADIOS))
        self.radio, self.room = RADIOS[radio], room
        self.impairments, self.rate_hz = impairments, rate_hz
        self.time_s = 0.0
        self._body, self._rng, self._clock_start_us = body, rng, clock_start_us

    def record(self, seconds: float) -> bytes:
        """What the radio writes in the next `seconds`. It is a valid capture file by itself."""
        first = self._packets_due()
        self.time_s += seconds
        stop = self._packets_due()
        starts = range(first, stop, BLOCK_PACKETS)
        return b"".join(self._block(start, min(start + BLOCK_PACKETS, stop)) for start in starts)

    def stall(self, seconds: float) -> None:
        """Lets time pass in which no packet arrives."""
        self.time_s += seconds

    def _packets_due(self) -> int:
        """How many have been sent by now. Rounding keeps float error from adding one."""
        return math.ceil(round(self.time_s * self.rate_hz, 4))

    def _block(self, first: int, stop: int) -> bytes:
        due_s = np.arange(first, stop) / self.rate_hz
        time_s = self.impairments.arrivals(due_s, 1 / self.rate_hz, self._rng)
        if not len(time_s):
            return b""
        offsets_hz = SUBCARRIER_SPACING_HZ * np.array(self.radio.subcarriers)
        tones_hz = self.radio.carrier_hz + offsets_hz
        channel = self.room.channel(self._body(time_s), self.radio.antennas, tones_hz)
        csi = DIRECT_PATH_COUNTS * self.impairments.measure(channel, offsets_hz, self._rng)
        clock_us = self._clock_start_us + np.rint(time_s * 1e6).astype(np.int64)
        packet_numbers = (time_s * self.rate_hz + 1e-6).astype(np.int64)
        return self.radio.encode(csi, clock_us, packet_numbers)
