"""Nexmon frames of a made-up room, at any width and place in a capture."""

import numpy as np
from numpy.fft import ifftshift

from tests.support.captures import nexmon_file, nexmon_payload

# The subcarriers of 802.11ac above DC, by a frame's width in MHz.
TONES = {
    20: [*range(1, 27)],
    40: [*range(2, 59)],
    80: [*range(2, 123)],
    160: [*range(6, 127), *range(130, 251)],
}
FLOAT_BITS = {0xDEAD: (9, 5), 0x006A: (12, 6)}  # by chip: of a part, of the exponent
LEVEL = 900


def subcarriers(capture_mhz):
    return np.arange(-capture_mhz * 8 // 5, capture_mhz * 8 // 5)


def filled(capture_mhz, width_mhz, place=0):
    """The subcarriers of a frame in the `place`th stretch of its width, from the lowest."""
    centre = int(3.2 * (width_mhz * (place + 0.5) - capture_mhz / 2))
    return sorted(centre + sign * tone for tone in TONES[width_mhz] for sign in (-1, 1))


def room(capture_mhz, seed=0, paths=8):
    """A channel with no direct path, so with deep fades."""
    rng = np.random.default_rng(seed)
    delays_s = rng.exponential(40e-9, paths)
    gains = rng.normal(size=(paths, 2)) @ [1, 1j]
    response = np.exp(-2j * np.pi * 312_500 * np.outer(subcarriers(capture_mhz), delays_s)) @ gains
    return response / np.sqrt(np.mean(abs(response) ** 2))


def received(response, signal_in, snr_db=30, seed=0):
    """Ascending bins with each frame's own phase and delay, noise, and a Pi's status bytes."""
    rng = np.random.default_rng(seed)
    k = np.arange(len(response)) - len(response) // 2
    signal = response * np.isin(k, signal_in) * np.exp(1j * rng.uniform(-3, 3) * (1 + k / 20))
    noise = rng.normal(size=(len(k), 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / np.sqrt(2)
    bins = np.round(LEVEL * (signal + noise))
    bins[np.isin(k, [k[0], k[1], 0, 1, k[-1]])] = 30_000 - 20_000j
    return bins


def packed(bins, chip, extra_exponent=0):
    """Complex values as the words of a chip with packed floats."""
    part_bits, exponent_bits = FLOAT_BITS[chip]
    exponent = np.frexp(np.maximum(abs(bins.real), abs(bins.imag)))[1] - (part_bits - 1)
    words = 0
    for part in (bins.real, bins.imag):
        magnitude = np.ldexp(abs(part), -exponent).astype(int)
        words = words << part_bits | (part < 0).astype(int) << (part_bits - 1) | magnitude
    return words << exponent_bits | (exponent + extra_exponent) % 2**exponent_bits


def capture_of(frames, chip=0x0065):
    """A pcap file of frames whose bins ascend."""
    encoded = (packed(bins, chip) if chip in FLOAT_BITS else bins for bins in frames)
    return nexmon_file(
        nexmon_payload(ifftshift(bins), index, chip=chip) for index, bins in enumerate(encoded)
    )
