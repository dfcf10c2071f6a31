"""Removes what the radio adds to each packet: its gain, its phase offset and quarter-turn jumps."""

from __future__ import annotations

from collections import deque

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.signal.complex_math import mean_power, parts

_QUARTER_TURNS = np.array([1, -1j, -1, 1j], np.complex64)  # each undoes that many quarter turns
_TINY = 1e-20


def normalise_gain(csi: Complexes) -> Complexes:
    """Scales each of [packets, rx, tx, subcarriers] to a mean power of 1, which undoes the AGC."""
    values = parts(csi)
    energy = np.einsum("prts,prts->p", values, values, dtype=np.float64)  # float32 could overflow
    rms = np.sqrt(energy / np.prod(csi.shape[1:]))
    gain = (1 / np.maximum(rms, _TINY)).astype(np.float32)
    return (values * gain[:, None, None, None]).view(csi.dtype)


def link_count(rx: int, tx: int) -> int:
    """A link is a pair of neighbouring receive antennas, for one transmit antenna.

    Three or more antennas form a ring of pairs. Two form one pair, and one is paired with itself.
    """
    return tx * (rx if rx > 2 else 1)


def conjugate_multiply(csi: Complexes) -> Complexes:
    """H_a conj(H_(a-1)) for each receive antenna a, as [packets, links, subcarriers].

    Antennas of one card share each packet's phase offset and timing slope, so these cancel. A lone
    antenna is its own neighbour: |H|^2 has no phase error left, and still holds the beat between
    the static and the moving paths. The ratio H_a / H_(a-1) cancels the same errors, but was
    clearly less accurate on people whom the model had not seen.
    """
    _, rx, tx, subcarriers = csi.shape
    links = link_count(rx, tx)
    pairs = links // tx
    products = csi.take(np.arange(pairs) - 1, axis=1)  # the first antenna's neighbour is the last
    np.conjugate(products, out=products)
    products *= csi[:, :pairs]
    return products.reshape(len(csi), links, subcarriers)


class QuarterTurnRepair:
    """On some cards the phase between antennas jumps by a random multiple of pi/2 each packet.

    A jump rotates all subcarriers alike and by an exact multiple; motion seldom does either. Phase
    steps are undone only while a good share of the recent ones look like jumps, because at 20
    packets a second real motion can rotate the phase just as far.
    """

    MIN_COHERENCE = 0.9  # of two consecutive packets, across the subcarriers
    MAX_RESIDUAL_RAD = 0.25  # from the nearest multiple of pi/2
    MIN_JUMP_SHARE = 0.15  # of the steps; random quarter turns give 0.75
    MEMORY_HOPS = 8

    def __init__(self) -> None:
        self._previous: Complexes | None = None  # the last packet, as repaired
        self._recent: deque[tuple[int, int]] = deque(maxlen=self.MEMORY_HOPS)  # (jumps, steps)

    def __call__(self, links: Complexes) -> Complexes:
        """Repairs one hop's [packets, links, subcarriers]."""
        if not len(links):
            return links
        previous = links[:1] if self._previous is None else self._previous
        packets = np.concatenate([previous, links])
        # Each packet against the one before it: [packets, links]
        correlation = np.einsum("pls,pls->pl", packets[1:], packets[:-1].conj()) / links.shape[-1]
        rms = np.sqrt(mean_power(packets))
        quarter_turns = np.angle(correlation) / (np.pi / 2)
        whole_turns = quarter_turns.round().astype(int)
        is_exact = np.abs(quarter_turns - whole_turns) * (np.pi / 2) < self.MAX_RESIDUAL_RAD
        is_coherent = np.abs(correlation) > self.MIN_COHERENCE * rms[1:] * rms[:-1]
        is_jump = (whole_turns != 0) & is_exact & is_coherent

        self._recent.append((int(is_jump.sum()), is_jump.size))
        jumps, steps = map(sum, zip(*self._recent, strict=True))
        if jumps > self.MIN_JUMP_SHARE * steps:
            turns_so_far = whole_turns.cumsum(0) % 4
            links = links * _QUARTER_TURNS[turns_so_far][..., None]
        self._previous = links[-1:]
        return links
