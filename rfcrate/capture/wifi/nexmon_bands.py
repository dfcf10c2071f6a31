"""Which of a Nexmon capture's bins a frame fills.

A receiver on a 40, 80 or 160 MHz channel also hears narrower frames, such as beacons. Nexmon
reports them at the capture's width, with noise in the other bins, and its header does not say so.
The bins come in channels of 20 MHz, and a frame fills one, two, four or eight neighbouring ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from rfcrate.array_types import Array, Complexes, Floats
from rfcrate.capture.packets import Layout
from rfcrate.capture.wifi.tones import TONE_PLANS, shifted

CHANNEL_BINS = 64
CHANNEL_MHZ = 20

# A channel is empty if it is weak against the frame's strongest and also looks like noise. A fade
# can be as weak, but it stays smooth from bin to bin.
_WEAK_POWER = 10 ** (-10 / 10)
_MIN_SMOOTHNESS = 0.6  # real captures give under 0.5 for noise and about 0.95 for signal
# No fade is this deep over a whole channel, but a frame's leakage can be, and is smooth too.
_LEAKAGE_POWER = 10 ** (-30 / 10)
_SIGNAL_TO_NULL = 6  # in amplitude; real captures give about 10 to 100
_INSIDE_GUARDS = slice(6, 59)  # of a channel's bins; the chips' status bytes lie outside
_OVERWRITTEN = range(-2, 3)  # around DC, where the 43455c0 leaves bytes that are not CSI
# By bins. At 20 MHz only the subcarriers that every kind of frame fills are used.
_TONES_BY_BINS = {
    64: TONE_PLANS["non-HT", 20],
    128: TONE_PLANS["VHT", 40],
    256: TONE_PLANS["VHT", 80],
    512: TONE_PLANS["VHT", 160],
}


@dataclass(frozen=True, eq=False)  # each is made once, so they compare quickly, by identity
class Band:
    """The part of a capture that a frame fills."""

    capture_bins: int
    channels: int  # how many of 20 MHz
    usable: frozenset[int]
    empty: tuple[int, ...] | None  # as in Layout

    @property
    def width_mhz(self) -> int:
        return CHANNEL_MHZ * self.channels

    @property
    def capture_mhz(self) -> int:
        return CHANNEL_MHZ * self.capture_bins // CHANNEL_BINS


@cache
def full_band(bins: int) -> Band:
    """Its pilots are not usable: in frames of several streams, they are scaled unlike the rest."""
    usable = channel_subcarriers(bins).difference(_TONES_BY_BINS[bins].pilots)
    return Band(bins, bins // CHANNEL_BINS, usable, () if bins > CHANNEL_BINS else None)


@cache
def channel_subcarriers(bins: int) -> frozenset[int]:
    """Those that can hold the channel. The others are nulls, or hold the chip's status bytes."""
    return frozenset(_subcarriers_in_use(bins, centre=0).difference(_OVERWRITTEN))


@lru_cache(maxsize=256)
def layout_of(cores: tuple[int, ...], streams: tuple[int, ...], band: Band) -> Layout:
    subcarriers = tuple(range(-band.capture_bins // 2, band.capture_bins // 2))
    junk = tuple(k for k in subcarriers if k not in band.usable)
    return Layout(
        radio="nexmon", rx=cores, tx=streams, subcarriers=subcarriers, junk=junk, empty=band.empty
    )


def nulls_are_in_place(csi: Complexes) -> bool:
    """Whether one link's ascending bins step from signal to null exactly where they should.

    At 20 MHz that is around DC, since status bytes cover the edges of the band.
    """
    (band,) = find_bands(csi[None, None, None])
    lowest, highest = min(band.usable), max(band.usable)
    signal_and_null = [(lowest, lowest - 1), (highest, highest + 1)]
    if len(csi) == CHANNEL_BINS:
        signal_and_null = [(-1, 0), (1, 0)]
    signal, null = np.abs(csi[np.transpose(signal_and_null) + len(csi) // 2])
    return bool((signal > _SIGNAL_TO_NULL * null).all())


def find_bands(csi: Complexes) -> list[Band]:
    """The band of each of [frames, rx, tx, ascending bins], judged from that frame alone."""
    frames, bins = len(csi), csi.shape[-1]
    if bins == CHANNEL_BINS:
        return [full_band(bins)] * frames
    links = csi.reshape(frames, -1, bins)
    channels = bins // CHANNEL_BINS
    # One product sums the power of every group of bins: on a live frame, each call costs alike.
    power = (np.square(links.view(np.float32)) @ _groups(bins)).sum(axis=1)
    is_empty = _empty_channels(links, power[:, :channels]).tobytes()
    has_guards = _has_inner_guards(power[:, channels:]).tobytes()
    if is_empty == is_empty[:channels] * frames and has_guards == has_guards[:1] * frames:
        return [_band_without(is_empty[:channels], has_guards[0])] * frames  # the usual case
    return [
        _band_without(is_empty[frame * channels : (frame + 1) * channels], has_guards[frame])
        for frame in range(frames)
    ]


def _empty_channels(links: Complexes, power: Floats) -> Array:
    """Booleans [frames, channels], from [frames, links, bins] and the power of each channel."""
    strongest = power.max(axis=1, keepdims=True)
    is_weak: Array = power < _WEAK_POWER * strongest
    if not is_weak.any():
        return is_weak
    is_empty: Array = power < _LEAKAGE_POWER * strongest
    frame, channel = np.nonzero(is_weak != is_empty)
    if len(frame):
        is_data = _is_data(links.shape[-1])[channel]
        doubtful = _by_channel(links)[frame, :, channel] * is_data[:, None]
        is_empty[frame, channel] = _smoothness(doubtful) < _MIN_SMOOTHNESS
    return is_empty


def _has_inner_guards(power: Floats) -> Array:
    """Whether each frame is a 20 MHz frame repeated in several channels, as acknowledgements are.

    Each copy keeps its guards, so the power steps down where two channels of a pair meet.
    """
    guards, edges = power[:, 0::2], power[:, 1::2]  # each [frames, pairs]
    # Weighted by their edges, pairs that hold only noise have next to no say.
    has_guards: Array = ((guards - _WEAK_POWER * edges) * edges).sum(axis=1) < 0
    return has_guards


def _by_channel(values: Array) -> Array:
    """[..., bins] to [..., channels, bins inside the guards]"""
    return values.reshape(*values.shape[:-1], -1, CHANNEL_BINS)[..., _INSIDE_GUARDS]


def _smoothness(values: Complexes) -> Floats:
    """|sum of H[k + 1] conj(H[k])| / sum of |H[k]|^2, for each of [cases, links, bins]."""
    correlation = np.einsum("clb,clb->cl", values[..., 1:], values[..., :-1].conj())
    parts = values.view(np.float32)
    power = np.einsum("clb,clb->c", parts, parts)
    smoothness: Floats = np.abs(correlation).sum(axis=1) / np.maximum(power, 1e-20)
    return smoothness


@cache
def _is_data(bins: int) -> Array:
    """[channels, bins inside the guards]: false for pilots, which would make a fade look rough."""
    return _by_channel(np.isin(np.arange(bins) - bins // 2, list(full_band(bins).usable)))


@cache
def _groups(bins: int) -> Floats:
    """[2 x bins, groups]: 1 for both parts of each bin that belongs to a group.

    The channels come first. Then, for each pair of them, the guard bins where they meet, and the
    bins beside those.
    """
    groups = list(_by_channel(np.arange(bins)))
    for meeting in range(CHANNEL_BINS, bins, 2 * CHANNEL_BINS):
        groups += [meeting + np.r_[-5:-2, 3:6], meeting + np.r_[-8:-5, 6:9]]
    members = np.stack([np.isin(np.arange(bins), group) for group in groups], axis=1)
    return members.repeat(2, axis=0).astype(np.float32)


@cache
def _band_without(is_empty: bytes, has_inner_guards: int) -> Band:
    """The narrowest band that holds every channel with signal. `is_empty` has a byte for each."""
    first, last = is_empty.index(False), is_empty.rindex(False)
    channels = 1
    while first // channels != last // channels:  # a band starts at a multiple of its width
        channels *= 2
    is_repeated = bool(has_inner_guards) and channels > 1
    return _band(len(is_empty) * CHANNEL_BINS, first - first % channels, channels, is_repeated)


@cache
def _band(capture_bins: int, first_channel: int, channels: int, is_repeated: bool) -> Band:
    full, band_bins = full_band(capture_bins), channels * CHANNEL_BINS
    if band_bins == capture_bins and not is_repeated:
        return full
    start = first_channel * CHANNEL_BINS - capture_bins // 2
    copy_bins = CHANNEL_BINS if is_repeated else band_bins
    centres = range(start + copy_bins // 2, start + band_bins, copy_bins)
    usable = frozenset(k for centre in centres for k in _subcarriers_in_use(copy_bins, centre))
    return Band(capture_bins, channels, usable, tuple(sorted(full.usable - usable)))


def _subcarriers_in_use(bins: int, centre: int) -> set[int]:
    return set(shifted(_TONES_BY_BINS[bins].subcarriers, centre))
