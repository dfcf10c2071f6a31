"""What an ESP32's CSI buffer holds, by its length.

Each bin is an imaginary and then a real part. Classic chips send up to three training fields.
Only the first, the legacy long training field (L-LTF), is in every packet, so that is the one
decoded. The C5 and C6 send one field.

A buffer here is little-endian int16, one for each number that the firmware printed. `text/` finds
those numbers in a log.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import UNSUPPORTED, SkipError

LLTF_VALUES = 128
CLASSIC_LENGTHS = (128, 256, 376, 380, 384, 612)  # values, by the training fields sent
# The guard bins that every chip zeroes, less those that are null in the other order too.
NULLS_BY_ORDER = {"fft": (30, 31, 33, 34), "centred": (2, 3, 61, 62)}
_BIN_BYTES = 4  # two int16
# esp-radar, which console_test is built on, removes the nulls. Further fields may follow.
_FILTERED_LLTF_VALUES = 104
_FILTERED_LENGTHS = (104, 216, 328, 332, 552)
TWELVE_BIT_VALUES, _TWELVE_BIT_BYTES = 52, 106  # as csi_recv_router decodes it, and raw
_HE_LTF_LENGTHS = (490, 512)
_LARGE_VALUES_TO_JUDGE = 500  # from at least ten packets, each with a phase of its own
SIGNED_LOW_BYTES = (
    "the firmware has spoilt about half of the large values, by taking their low byte as signed; "
    "cast info->buf[i] to uint8_t where it prints them"
)


class Band(NamedTuple):
    subcarriers: range
    innermost: int  # the subcarriers in use run from ±innermost to ±outermost
    outermost: int
    first_word: tuple[int, ...]  # subcarriers in the first four bytes, which the chip can garble


# Subcarrier +1 is in the first word only when the bins come in FFT order. It is masked in ascending
# order too, so that one model can take either.
_CLASSIC = Band(range(-32, 32), innermost=1, outermost=26, first_word=(1,))
# Espressif states 26 points for the 27 even indices from -26 to 26. Which is missing is a guess.
_TWELVE_BIT = Band(range(-26, 26, 2), innermost=1, outermost=26, first_word=())
# By the number of values in a line. Only 234 and 256 have been seen in real samples.
_C5_C6_BAND_BY_LENGTH = {
    106: Band(range(-26, 27), innermost=1, outermost=26, first_word=(-26, -25)),
    114: Band(range(-28, 29), innermost=1, outermost=28, first_word=(-28, -27)),
    128: _CLASSIC,
    234: Band(range(-58, 59), innermost=2, outermost=58, first_word=(-58, -57)),
    256: Band(range(-64, 64), innermost=2, outermost=58, first_word=()),
}

Field = tuple[Band, bytes]  # a training field, in ascending order of subcarrier


class SignCheck:
    """Whether the C5's 12-bit values were put together from a signed low byte.

    csi_recv_router does that. A low byte of 128 or more then wipes out the high one, so no value
    outside 8 bits has such a low byte. Of sound values, about half do.
    """

    def __init__(self) -> None:
        self._large_values = 0
        self._is_sound = False

    def shows_fault(self, values: bytes) -> bool:
        """Takes the next packet's values."""
        if not self._is_sound:
            words = np.frombuffer(values, "<i2")
            large = words[words != words.astype(np.int8)]
            self._large_values += len(large)
            self._is_sound = bool((large & 0x80).any())
        return not self._is_sound and self._large_values >= _LARGE_VALUES_TO_JUDGE


def classic_field(values: bytes, secondary_channel: int) -> Field:
    """`secondary_channel` is 0 for none, which gives FFT order, 1 for above and 2 for below."""
    if secondary_channel not in (0, 1, 2):
        raise ValueError
    count = len(values) // 2
    if count in _FILTERED_LENGTHS:
        return _filtered_field(values)
    if count not in CLASSIC_LENGTHS:
        raise SkipError(f"{UNSUPPORTED} length for a classic ESP32")
    end = 2 * LLTF_VALUES
    if secondary_channel:
        return _CLASSIC, values[:end]
    return _CLASSIC, values[end // 2 : end] + values[: end // 2]  # 0 to 31, then -32 to -1


def console_field(values: bytes) -> Field:
    """console_test's order does not depend on the secondary channel. Some forks print it raw."""
    count = len(values) // 2
    is_raw = count in CLASSIC_LENGTHS or count in _C5_C6_BAND_BY_LENGTH
    if is_raw or count < _FILTERED_LLTF_VALUES:
        return any_field(values)
    return _filtered_field(values)


def any_field(values: bytes) -> Field:
    """For a log that has lost the columns which tell the chip and the order: the nulls tell."""
    count = len(values) // 2
    if count in _FILTERED_LENGTHS:
        return _filtered_field(values)
    if count in CLASSIC_LENGTHS:
        in_middle = _are_null(values, NULLS_BY_ORDER["fft"])
        at_ends = _are_null(values, NULLS_BY_ORDER["centred"])
        if in_middle != at_ends and _are_null(values, (32,)):
            return classic_field(values, secondary_channel=int(at_ends))
    return c5_c6_field(values)


def c5_c6_field(values: bytes) -> Field:
    """The C5's 12-bit L-LTF, or any field that is in ascending order of subcarrier.

    These chips' order is not reliably documented, so each packet must prove it: in ascending order
    the null subcarriers around DC lie in the middle, with signal beside them.
    """
    count = len(values) // 2
    if count == TWELVE_BIT_VALUES:
        return _TWELVE_BIT, values
    if count == _TWELVE_BIT_BYTES and (words := _twelve_bit_words(values)):
        return _TWELVE_BIT, words
    band = _C5_C6_BAND_BY_LENGTH.get(count)
    if band is None:
        layout = f"HE-LTF of {count} values" if count in _HE_LTF_LENGTHS else "length"
        raise SkipError(f"{UNSUPPORTED} ESP32-C5/C6 {layout}")
    dc = band.subcarriers.index(0)
    first, last = dc - band.innermost, dc + band.innermost
    if not _are_null(values, range(first + 1, last)) or _are_null(values, (first, last)):
        raise SkipError(f"{UNSUPPORTED} ESP32-C5/C6 subcarrier order of {count} values")
    return band, values


def unpack(band: Band, fields: Iterable[bytes]) -> tuple[Layout, Complexes]:
    imaginary_real = np.frombuffer(b"".join(fields), "<i2").reshape(-1, 2)
    real_imaginary = imaginary_real[:, ::-1].astype(np.float32, order="C")
    csi = real_imaginary.view(np.complex64)
    return _layout(band), csi.reshape(-1, 1, 1, len(band.subcarriers))


def _filtered_field(values: bytes) -> Field:
    """-26 to -1 and 1 to 26, with the nulls put back so that one model takes either firmware."""
    half_bytes, null = _FILTERED_LLTF_VALUES, bytes(_BIN_BYTES)
    lower, upper = values[:half_bytes], values[half_bytes : 2 * half_bytes]
    return _CLASSIC, 6 * null + lower + null + upper + 5 * null


def _twelve_bit_words(values: bytes) -> bytes | None:
    """Each part is printed as two signed bytes, low first, and its low 12 bits are signed.

    None if they cannot be such bytes: the chip is in its 8-bit mode, or a gain has scaled them.
    """
    printed = np.frombuffer(values, "<i2", count=2 * TWELVE_BIT_VALUES)
    low, high = printed[0::2], printed[1::2]
    if low.min() < -128 or low.max() > 127 or high.min() < -8 or high.max() > 15:
        return None
    words = (high & 0x0F) << 8 | low & 0xFF
    return ((words ^ 0x800) - 0x800).astype("<i2").tobytes()


def _are_null(values: bytes, bins: Iterable[int]) -> bool:
    return not any(any(values[_BIN_BYTES * each : _BIN_BYTES * (each + 1)]) for each in bins)


@cache
def _layout(band: Band) -> Layout:
    junk = tuple(
        index
        for index in band.subcarriers
        if not band.innermost <= abs(index) <= band.outermost or index in band.first_word
    )
    return Layout(radio="esp32", rx=(0,), tx=(0,), subcarriers=tuple(band.subcarriers), junk=junk)


LLTF_LAYOUT = _layout(_CLASSIC)
