import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.capture.options import Declared
from rfcrate.capture.rows.row_format import RowFormat
from rfcrate.errors import InputError
from rfcrate.recipe import load_recipe
from tests.support.tables import INDICES, USED, channel, in_pairs


def read(numbers, **options):
    found = RowFormat.of(numbers, CaptureOptions(**options), "rows")
    return found.csi(numbers), found.layout("table")


def in_blocks(first, second):
    return np.concatenate([first, second], axis=-1)


SPELLINGS = {
    "iq": ("iq", lambda csi: (csi.real, csi.imag)),
    "qi": ("qi", lambda csi: (csi.imag.astype(np.int8), csi.real.astype(np.int8))),
    "radians": ("amplitude-phase", lambda csi: (abs(csi), np.angle(csi))),
    "one turn": ("amplitude-phase", lambda csi: (abs(csi), np.angle(csi) % (2 * np.pi))),
    "degrees": ("amplitude-phase", lambda csi: (abs(csi), np.angle(csi, deg=True))),
    "0 to 360": ("amplitude-phase", lambda csi: (abs(csi), np.angle(csi, deg=True) % 360)),
    "unwrapped": ("amplitude-phase", lambda csi: (abs(csi), np.unwrap(np.angle(csi)))),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("join", [in_pairs, in_blocks])
@pytest.mark.parametrize("order", ["centred", "fft", "no nulls"])
def test_only_the_kind_of_values_needs_declaring(spelling, join, order):
    csi = channel()
    values, parts = SPELLINGS[spelling]
    written = {"centred": csi, "fft": np.fft.ifftshift(csi, -1), "no nulls": csi[:, USED]}[order]
    found, layout = read(join(*parts(written)), values=values)
    assert layout.usable == tuple(INDICES[USED])
    usable = np.isin(layout.subcarriers, layout.usable)
    np.testing.assert_allclose(found[:, usable], csi[:, USED], atol=1e-4)


def test_blocks_are_found_where_phases_are_smoother_than_amplitudes():
    amplitudes = abs(channel()[:, USED]) + np.random.default_rng(0).random((40, 52))
    found, _ = read(
        in_blocks(amplitudes, np.tile(np.linspace(300, 310, 52), (40, 1))), values="amplitude-phase"
    )
    np.testing.assert_allclose(abs(found), amplitudes, rtol=1e-5)


def test_edges_that_some_frames_leave_empty_are_not_usable():
    csi = channel(farthest=28)
    csi[3] = channel()[3]
    assert read(csi)[1].usable == tuple(INDICES[USED])


def test_status_words_are_not_usable():
    csi = channel(farthest=28)
    csi[:, [3, 60, 61, 62]] = [-5120 + 5120j, 10246 + 5376j, -13904 - 32640j, 128]
    assert read(csi)[1].usable == (*range(-28, 0), *range(1, 28))


@pytest.mark.parametrize("fields", [2, 3])
@pytest.mark.parametrize("shift", [0, 32])
def test_an_esp32_buffer_gives_its_first_field(fields, shift):
    csi = channel()
    found, _ = read(np.tile(np.roll(csi, shift, -1), fields))
    np.testing.assert_array_equal(found, csi)


def test_fft_order_without_nulls_is_refused_until_declared():
    csi = channel()[:, USED]
    written = np.fft.ifftshift(csi, -1)
    with pytest.raises(InputError, match="--order fft"):
        read(written)
    np.testing.assert_array_equal(read(written, order="fft")[0], csi)


@pytest.mark.parametrize(
    ("numbers", "options", "words"),
    [
        (channel().real, {}, "--values: qi"),
        (channel().real, {"values": "amplitude"}, "negative"),
        (channel().real, {"values": "complex"}, "real numbers"),
        (channel().real[:, 1:], {"values": "iq"}, "cannot be pairs"),
        (channel(), {"values": "iq"}, "--values complex"),
        (channel(), {"order": "fft"}, "--order centred"),
        (channel(farthest=32) + 1, {}, "no nulls"),
        (channel() * np.nan, {}, "NaN"),
        (channel(), {"values": "polar"}, "no choice named 'polar'"),
    ],
)
def test_what_is_uncertain_or_contradicted_is_refused(numbers, options, words):
    with pytest.raises(InputError, match=words):
        read(numbers, **options)


def test_a_stored_declaration_fills_gaps_and_leaves_the_clock_in_use():
    stored = Declared().updated(CaptureOptions(rate_hz=50, values="qi", order="fft"))
    filled = stored.fill(CaptureOptions(order="centered"))
    assert filled == CaptureOptions(values="qi", order="centred", fallback_rate_hz=50)


def test_a_front_end_stores_a_declaration_only_if_it_has_one():
    assert "declared" not in load_recipe("wifi-gesture").model_dump_json()
    recipe = load_recipe("wifi-gesture", None, ["front_end.declared.values=qi"])
    assert type(recipe).model_validate_json(recipe.model_dump_json()) == recipe


def test_a_spoilt_first_word_is_junk_and_no_sign_of_the_order():
    csi = channel()[:, USED]
    csi[:, 26] = 2j  # subcarrier +1
    assert read(csi)[1].junk == (1,)
    with pytest.raises(InputError, match="--order fft"):
        read(np.fft.ifftshift(csi, -1))
