import numpy as np
import pytest

from rfcrate.errors import InputError
from rfcrate.signal import ImageFrontEnd

FRONT_END = ImageFrontEnd(shape=(2, 4, 6), patch=(2, 3))
IMAGE = np.arange(48).reshape(2, 4, 6) * (1 - 1j)


def tokenise(array):
    return FRONT_END.tokenise([FRONT_END.as_packets(array)], "image")


def test_patches_go_row_by_row_and_flatten_as_row_column_channel():
    expected = [
        [
            IMAGE[c, top + row, left + column]
            for row in (0, 1)
            for column in (0, 1, 2)
            for c in (0, 1)
        ]
        for top in (0, 2)
        for left in (0, 3)
    ]
    assert tokenise(IMAGE).windows(1).tolist() == [expected]


def test_a_leading_axis_holds_several_images(tmp_path):
    np.save(tmp_path / "images.npy", [IMAGE, 2 * IMAGE])
    first, second = FRONT_END.tokenise_file(tmp_path / "images.npy").windows(1)
    np.testing.assert_array_equal(second, 2 * first)


def test_wrong_shapes_and_nan_are_refused():
    expected = r"\[channel 2, height 4, width 6\], found complex128 \[2, 6, 4\]"
    with pytest.raises(InputError, match=expected):
        tokenise(IMAGE.swapaxes(1, 2))
    with pytest.raises(InputError, match="holds NaN or infinity"):
        tokenise(IMAGE * np.nan)


def test_one_lost_frame_is_bridged_and_two_restart_the_window():
    stream = FRONT_END.open()
    hops = stream.push(FRONT_END.as_packets(np.stack([IMAGE] * 4), np.array([0.0, 1, 3, 6])))
    assert hops.restarted.tolist() == [True, False, False, True]
    assert stream.stalls == 1
