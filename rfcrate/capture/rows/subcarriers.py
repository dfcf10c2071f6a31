"""Which subcarrier each of a row's values belongs to, and which of them hold no channel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.errors import InputError


class _Band(NamedTuple):
    nearest: int  # WiFi fills the signed indices from ±nearest to ±farthest
    farthest: int


ORDER_ADVICE = "Give --order centred if they ascend from the lowest, or --order fft if from DC."
_BAND_BY_FFT_SIZE = {64: _Band(1, 28), 128: _Band(2, 58), 256: _Band(2, 122)}
# Rows from which the nulls have been removed, by their length.
_BAND_BY_COUNT = {52: _Band(1, 26), 56: _Band(1, 28), 114: _Band(2, 58), 242: _Band(2, 122)}
_INTEL_5300 = (*range(-28, 0, 2), -1, *range(1, 28, 2), 28)
# An ESP32's buffer can go on with further training fields. Only the first is in every packet.
_ESP32_BUFFER_COUNTS = (128, 188, 190, 192, 306)
_LLTF_BINS = 64
# At 20 MHz, older frames leave ±27 and ±28 empty, Nexmon writes status words up to +28, and an
# ESP32 can spoil +1. Each is compared with a neighbour that is always sound.
_SOUND_NEIGHBOUR = {-28: -26, -27: -26, 1: 2, 27: 26, 28: 26}
_EDGES = (-28, -27, 27, 28)
_NULL_FACTOR = 5  # a guard bin is so much weaker than the median subcarrier, or holds so much junk
_UNLIKE_FACTOR = 3
_BREAK_FACTOR = 5  # a step so many times the usual one is not between neighbouring subcarriers


class Subcarriers(NamedTuple):
    indices: tuple[int, ...]  # signed and ascending
    places: tuple[int, ...]  # of each among a row's values
    junk: tuple[int, ...]


def find_subcarriers(sample: Complexes, order: str | None, source: object) -> Subcarriers:
    """From the finite rows `sample` [rows, values]. The nulls show the order, if there are any."""
    amplitudes = np.abs(sample.astype(np.complex128))
    count = sample.shape[-1]
    shown = _order_of_nulls(amplitudes)
    if not shown and count in _ESP32_BUFFER_COUNTS:
        shown = _order_of_nulls(amplitudes[:, :_LLTF_BINS])
        count = _LLTF_BINS if shown else count
    if shown and order and shown != order:
        cause = f"has its null subcarriers where {shown} order puts them, not {order}"
        raise InputError(source, cause, f"Give --order {shown}.")
    order = order or shown
    if not order and (count in _BAND_BY_FFT_SIZE or _breaks_in_the_middle(sample)):
        cause = f"has {count} subcarriers, and no nulls that show their order"
        raise InputError(source, cause, ORDER_ADVICE)
    places = np.roll(np.arange(count), count // 2 if order == "fft" else 0)
    return with_junk(_indices(count), tuple(places.tolist()), sample)


def numbered_subcarriers(numbers: Sequence[int], sample: Complexes) -> Subcarriers | None:
    """From the ascending numbers in the names of the columns, if they are more than a count.

    They may be signed indices, or those bins of an FFT that were left when its nulls were removed.
    """
    readings = [list(numbers)] if numbers[0] < 0 else _readings_as_bins(numbers)
    if len(readings) != 1:
        return None
    indices, places = zip(*sorted(zip(readings[0], range(len(numbers)), strict=True)), strict=True)
    return with_junk(indices, places, sample)


def _readings_as_bins(numbers: Sequence[int]) -> list[list[int]]:
    """Their signed indices, in each order that puts them all within WiFi's band."""
    for size, band in _BAND_BY_FFT_SIZE.items():
        half = size // 2
        if half < numbers[-1] < size:
            centred = [number - half for number in numbers]
            from_dc = [(number + half) % size - half for number in numbers]
            return [each for each in (centred, from_dc) if max(map(abs, each)) <= band.farthest]
    return []


def with_junk(indices: tuple[int, ...], places: tuple[int, ...], sample: Complexes) -> Subcarriers:
    """Subcarriers whose indices are known. Junk is WiFi's nulls, and what `sample` shows to be."""
    columns = dict(zip(indices, sample.astype(np.complex128).T[list(places)], strict=True))
    junk = {index for index, column in columns.items() if not column.any()}
    if band := _BAND_BY_FFT_SIZE.get(len(indices)):
        junk |= {index for index in indices if not band.nearest <= abs(index) <= band.farthest}
    if len(indices) == _LLTF_BINS:
        # Frames of both kinds may be mixed, and the older ones would then look like motion.
        edges = [columns[index] for index in _EDGES if index in columns]
        if edges and not np.any(edges, axis=0).all():
            junk |= columns.keys() & set(_EDGES)
    if len(indices) in (52, 56, _LLTF_BINS):
        for index, neighbour in _SOUND_NEIGHBOUR.items():
            has_both = {index, neighbour} <= columns.keys()
            if has_both and _is_unlike(columns[index], columns[neighbour]):
                junk.add(index)
    return Subcarriers(indices, places, tuple(sorted(junk)))


def may_be_in_fft_order(sample: Complexes) -> bool:
    """For rows without nulls, which are taken to ascend: whether the values cast doubt on it."""
    around, middle, _ = _steps(sample)
    return sample.shape[-1] in _BAND_BY_COUNT and middle > around


def _indices(count: int) -> tuple[int, ...]:
    if count == len(_INTEL_5300):
        return _INTEL_5300
    if band := _BAND_BY_COUNT.get(count):
        upper = range(band.nearest, band.farthest + 1)
        return (*(-index for index in reversed(upper)), *upper)
    return tuple(range(-(count // 2), (count + 1) // 2))


def _order_of_nulls(amplitudes: Floats) -> str | None:
    """The guard band lies at both ends of a centred row, and in the middle of one in FFT order."""
    count = amplitudes.shape[-1]
    band = _BAND_BY_FFT_SIZE.get(count)
    if band is None:
        return None
    levels = np.median(amplitudes, axis=0)
    usual = np.median(levels)
    is_null = (levels * _NULL_FACTOR <= usual) | (levels > _NULL_FACTOR * usual)
    # The first bin and the middle one tell nothing: one is DC and the other a guard, either way.
    reach = np.arange(band.nearest, count // 2 - band.farthest)
    offsets = np.concatenate([-reach, reach])
    at_ends, in_middle = is_null[offsets].mean(), is_null[count // 2 + offsets].mean()
    if max(at_ends, in_middle) < 1 / 2 or min(at_ends, in_middle) > 1 / 4:
        return None
    return "centred" if at_ends > in_middle else "fft"


def _breaks_in_the_middle(sample: Complexes) -> bool:
    """Whether the row's two ends join smoothly and its two halves do not, as in FFT order."""
    around, middle, usual = _steps(sample)
    return middle > _BREAK_FACTOR * usual and middle > 4 * around


def _steps(sample: Complexes) -> tuple[float, float, float]:
    """How far values differ: from the last to the first, between the halves, and usually."""
    values = sample.astype(np.complex128)
    count = values.shape[-1]
    usual = float(np.median(np.abs(values - np.roll(values, 1, axis=-1)).mean(axis=0)))

    def distance(first: int, second: int) -> float:
        return float(np.abs(values[:, first % count] - values[:, second % count]).mean())

    def step_to(place: int) -> float:
        # Subcarrier +1 is at one of the two places, and an ESP32 can spoil it.
        is_spoilt = distance(place, place + 1) > _BREAK_FACTOR * usual
        return distance(place - 1, place + 1 if is_spoilt else place)

    return step_to(0), step_to((count + 1) // 2), usual


def _is_unlike(column: Complexes, neighbour: Complexes) -> bool:
    level, sound_level = np.median(np.abs(column)), np.median(np.abs(neighbour))
    if not sound_level / _UNLIKE_FACTOR <= level <= sound_level * _UNLIKE_FACTOR:
        return True
    return len(np.unique(column)) == 1 and len(np.unique(neighbour)) > len(neighbour) / 2 > 2
