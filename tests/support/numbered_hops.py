"""Hops whose tokens show where in the recording they came from."""

import numpy as np

from rfcrate.signal import Hops


def numbered_hops(count, loud=()):
    """Hop n holds the value n + 1, and ends at n seconds. Those in `loud` have strong motion."""
    motion_db = np.full(count, -40, np.float32)
    motion_db[list(loud)] = -10
    tokens = np.arange(1, count + 1, dtype=np.complex64).reshape(-1, 1, 1)
    return Hops(tokens, np.arange(count, dtype=float), motion_db, np.arange(count) == 0)
