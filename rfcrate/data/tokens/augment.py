"""Variations that a real recording could have had, and the shifted windows that training sees."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from rfcrate.array_types import Complexes
from rfcrate.capture import Packets
from rfcrate.io.settings import Settings
from rfcrate.signal import Hops

PACKET_SETTINGS = {"stretch", "packet_loss", "fading_db", "swap_antennas"}  # these make variants


class Augmentation(Settings):
    variants: int = Field(8, ge=1, le=256)  # cached copies of a recording, itself the first
    stretch: float = Field(0.15, ge=0, lt=1)  # the largest change of speed
    packet_loss: float = Field(0.03, ge=0, lt=1)  # the largest share of packets lost
    fading_db: float = Field(3.0, ge=0)  # spread of a fixed gain by antenna and across the band
    swap_antennas: float = Field(0.0, ge=0, le=1)  # share of variants with antennas in a new order
    shift: bool = True  # move the motion anywhere in the window, as the loop will meet it
    level: float = Field(0.1, ge=0, lt=1)  # spread of a factor on all of a window's tokens
    drop_hops: float = Field(0.1, ge=0, lt=1)  # share of a window's hops set to zero


def vary_packets(
    packets: Packets, how: Augmentation, hop_s: float, random: np.random.Generator
) -> Packets:
    """The same motion at another speed, begun at another moment, through another fading channel."""
    speed = np.exp(random.uniform(-how.stretch, how.stretch))
    start_s, loss = random.uniform(0, hop_s), random.uniform(0, how.packet_loss)
    kept = (packets.time_s >= start_s) & (random.random(len(packets)) >= loss)
    kept &= np.isfinite(packets.csi).all(axis=(1, 2, 3))  # reported once, for the file itself
    rx, tx, subcarriers = packets.layout.shape
    band = np.linspace(-1, 1, subcarriers)
    gain_db = random.normal(0, how.fading_db, (rx, tx, 3)) @ [band**0 / 2, band, band**2 - 0.5]
    csi = packets.csi[kept] * (10 ** (gain_db / 20)).astype(np.float32)
    if random.random() < how.swap_antennas:
        csi = csi[:, random.permutation(rx)]
    return Packets(packets.layout, csi, packets.time_s[kept] / speed)


def training_window(
    hops: Hops, window_hops: int, rest: Hops | None, how: Augmentation, random: np.random.Generator
) -> Complexes:
    """One window [tokens, values] of a recording, with `rest` or silence beyond its ends."""
    starts = hops.window_starts(window_hops)
    if not how.shift:
        start = random.choice(starts)
    elif len(starts) > 1:
        start = random.integers(len(hops) - window_hops + 1)
    else:
        start = _start_that_keeps_the_motion(hops, window_hops, random)
    window = hops.window(start, window_hops).reshape(window_hops, -1)
    places = start + np.arange(window_hops)
    if rest is not None:
        outside = (places < 0) | (places >= len(hops))
        rest_places = (random.integers(len(rest)) + np.arange(window_hops)) % len(rest)
        window[outside] = rest.tokens[rest_places[outside]].reshape(-1, window.shape[1])
    if window_hops > 1:
        window[random.random(window_hops) < how.drop_hops] = 0
    window *= np.exp(random.normal(0, how.level))
    return window.reshape(-1, hops.tokens.shape[-1])


def _start_that_keeps_the_motion(hops: Hops, window_hops: int, random: np.random.Generator) -> int:
    energy = np.cumsum(10.0 ** (hops.motion_db / 10))
    first, last = np.searchsorted(energy / energy[-1], [0.15, 0.85])
    margin = window_hops // 10  # the end of a motion needs a few more hops to fill its patches
    earliest, latest = sorted((last + margin + 1 - window_hops, first))
    return int(random.integers(earliest, latest + 1))
