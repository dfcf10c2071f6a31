import numpy as np
import pytest

from rfcrate.signal import Hops


def numbered_hops(count, loud=()):
    """Hop n holds the value n + 1."""
    motion_db = np.full(count, -40, np.float32)
    motion_db[list(loud)] = -10
    tokens = np.arange(1, count + 1, dtype=np.complex64).reshape(-1, 1, 1)
    return Hops(tokens, np.arange(count, dtype=float), motion_db, np.arange(count) == 0)


@pytest.mark.parametrize(
    ("hops", "windows"),
    [
        (numbered_hops(3), [[0, 1, 2, 3, 0]]),
        (numbered_hops(7, loud=[6]), [[3, 4, 5, 6, 7]]),
        (numbered_hops(11), [[1, 2, 3, 4, 5], [7, 8, 9, 10, 11]]),
    ],
)
def test_short_clips_are_centred_and_long_recordings_tiled(hops, windows):
    assert hops.windows(5)[..., 0].real.tolist() == windows
