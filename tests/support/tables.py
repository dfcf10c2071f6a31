"""A made-up channel, for tests that write it out as people's own loggers do."""

import numpy as np

INDICES = np.arange(-32, 32)
USED = (abs(INDICES) >= 1) & (abs(INDICES) <= 26)


def channel(packets=40, farthest=26, seed=0):
    """Whole-numbered CSI [packets, 64], centred: two paths, a random phase and zero nulls."""
    rng = np.random.default_rng(seed)
    phase = np.exp(2j * np.pi * rng.random((packets, 1)))
    moving = np.exp(0.3j * np.arange(packets))[:, None]
    paths = 60 * np.exp(0.05j * INDICES) + 15 * moving * np.exp(0.2j * INDICES)
    return np.round(phase * paths) * ((abs(INDICES) >= 1) & (abs(INDICES) <= farthest)) + 0


def in_pairs(first, second):
    return np.stack([first, second], axis=-1).reshape(len(first), -1)
