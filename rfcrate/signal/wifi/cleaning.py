"""Removes what the radio adds to each packet: its gain, its phase offset and quarter-turn jumps."""

from __future__ import annotations

from collections import deque

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.signal.complex_math import mean_power, parts

_QUARTER_TURNS = np.array([1, -1j, -1, 1j], np.complex64)  # each undoes that many quarter turns
_TINY = 1e-20


def normalise_gain(csi: Complexes) -> Complexes:
    """Scales each packet [rx, tx, subcarriers] to a mean power of 1."""
    values = parts(csi)
    energy = np.einsum("prts,prts->p", values, values, dtype=np.float64)  # float32 could overflow
    gain = 1 / np.maximum(np.sqrt(energy / np.prod(csi.shape[1:])), _TINY)
    return (values * gain.astype(np.float32)[:, None, None, None]).view(csi.dtype)


def link_count(rx: int, tx: int) -> int:
    return tx * (rx if rx > 2 else 1)


def conjugate_multiply(csi: Complexes) -> Complexes:
    """H_a conj(H_(a-1)), as [packets, links, subcarriers].

    Antennas of one card share each packet's phase offset and timing slope, so these cancel. A lone
    antenna is its own neighbour: |H|^2 has no phase error left, and still holds the beat between
    the static and the moving paths.
    """
    _, rx, tx, subcarriers = csi.shape
    links = link_count(rx, tx)
    products = csi.take(np.arange(links // tx) - 1, axis=1)
    np.conjugate(products, out=products)
    products *= csi[:, : links // tx]
    return products.reshape(len(csi), links, subcarriers)


class QuarterTurnRepair:
    """On some cards the phase between antennas jumps by a random multiple of pi/2 each packet.

    A jump turns all subcarriers alike and by an exact multiple; motion seldom does either. Steps
    are rounded to the nearest quarter turn only while a good share of recent ones look like that.
    """

    MIN_COHERENCE = 0.9
    MAX_RESIDUAL_RAD = 0.25
    MIN_SHARE = 0.15  # of the steps; random quarter turns give 0.75
    MEMORY_HOPS = 8

    def __init__(self) -> None:
        self._previous: Complexes | None = None
        self._recent: deque[tuple[int, int]] = deque(maxlen=self.MEMORY_HOPS)

    def __call__(self, links: Complexes) -> Complexes:
        if not len(links):
            return links
        chain = np.concatenate([links[:1] if self._previous is None else self._previous, links])
        steps = np.einsum("pls,pls->pl", chain[1:], chain[:-1].conj()) / links.shape[-1]
        size = np.sqrt(mean_power(chain))
        turns = np.angle(steps) / (np.pi / 2)
        nearest = turns.round().astype(int)
        is_jump = (
            (nearest != 0)
            & (np.abs(turns - nearest) * (np.pi / 2) < self.MAX_RESIDUAL_RAD)
            & (np.abs(steps) > self.MIN_COHERENCE * size[1:] * size[:-1])
        )
        self._recent.append((int(is_jump.sum()), is_jump.size))
        jumps, seen = map(sum, zip(*self._recent, strict=True))
        if jumps > self.MIN_SHARE * seen:
            links = links * _QUARTER_TURNS[nearest.cumsum(0) % 4][..., None]
        self._previous = links[-1:]
        return links
