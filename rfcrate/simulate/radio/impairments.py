"""What a cheap receiver does to the channel that it measures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.simulate.radio.channel import phasor


@dataclass(frozen=True)
class Impairments:
    phase_offset_turns: float = 1.0  # each packet's carrier phase is uniform over this range
    timing_error_s: float = 15e-9  # deviation of the symbol timing, which tilts the phase
    gain_step_db: float = 1.0  # the gain control is one step up, down or neither on each packet
    noise_db: float = -36.0  # against the direct path
    jitter: float = 0.3  # packets are late by up to this share of their interval
    loss: float = 0.02  # share of packets that never arrive
    quarter_turns: float = 0.0  # chance that an antenna's phase is off by a multiple of 90 degrees

    def arrivals(self, due_s: Floats, interval_s: float, rng: np.random.Generator) -> Floats:
        """When the packets that were sent at `due_s` arrive. Lost ones are left out."""
        arrived_s = due_s + rng.uniform(0, self.jitter * interval_s, len(due_s))
        return arrived_s[rng.random(len(due_s)) >= self.loss]

    def measure(
        self, channel: Complexes, offsets_hz: Floats, rng: np.random.Generator
    ) -> Complexes:
        """What the receiver reports of the true `channel` [packets, antennas, tones].

        `offsets_hz` are the tones' distances from the carrier.
        """
        packets, antennas, _ = channel.shape
        noise = rng.standard_normal((*channel.shape, 2), np.float32).view(np.complex64)[..., 0]
        noise *= np.float32(10 ** (self.noise_db / 20) / np.sqrt(2))
        per_packet = (packets, 1, 1)
        carrier_turns = rng.uniform(0, self.phase_offset_turns, per_packet)
        delay_s = rng.normal(0, self.timing_error_s, per_packet)
        turns = carrier_turns - delay_s * offsets_hz
        jumped = rng.random((packets, antennas, 1)) < self.quarter_turns
        jumps = phasor(jumped * rng.integers(1, 4, jumped.shape) / 4)
        gain_db = self.gain_step_db * rng.integers(-1, 2, per_packet)
        gain = 10 ** (gain_db / 20)
        return (channel + noise) * phasor(turns) * (jumps * gain.astype(np.float32))
