import pytest

from tests.support.numbered_hops import numbered_hops


@pytest.mark.parametrize(
    ("hops", "windows"),
    [
        (numbered_hops(3), [[0, 1, 2, 3, 0]]),
        (numbered_hops(7, loud=[6]), [[3, 4, 5, 6, 7]]),
        (numbered_hops(7, loud=[1, 5]), [[2, 3, 4, 5, 6]]),
        (numbered_hops(11), [[1, 2, 3, 4, 5], [7, 8, 9, 10, 11]]),
    ],
)
def test_short_clips_are_centred_and_long_recordings_tiled(hops, windows):
    assert hops.windows(5)[..., 0].real.tolist() == windows
