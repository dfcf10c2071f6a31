"""The subcarriers that each 802.11 format and bandwidth sends on, by signed index."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class TonePlan(NamedTuple):
    subcarriers: tuple[int, ...]  # data and pilots, ascending, with no null between them
    pilots: tuple[int, ...]


def _mirrored(upper: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(sign * index for index in upper for sign in (-1, 1)))


def _plan(innermost: int, outermost: int, upper_pilots: Iterable[int]) -> TonePlan:
    return TonePlan(_mirrored(range(innermost, outermost + 1)), _mirrored(upper_pilots))


def _doubled(half: TonePlan, centre: int) -> TonePlan:
    """160 MHz is two bands of 80 MHz side by side."""
    subcarriers, pilots = (_mirrored(centre + index for index in indices) for indices in half)
    return TonePlan(subcarriers, pilots)


_HT_20 = _plan(1, 28, (7, 21))
_HT_40 = _plan(2, 58, (11, 25, 53))
_VHT_80 = _plan(2, 122, (11, 39, 75, 103))
_HE_80 = _plan(3, 500, (24, 92, 158, 226, 266, 334, 400, 468))

# By format and MHz. HE subcarriers are 78.125 kHz apart, and the others 312.5 kHz.
TONE_PLANS = {
    ("non-HT", 20): _plan(1, 26, (7, 21)),
    ("HT", 20): _HT_20,
    ("HT", 40): _HT_40,
    ("VHT", 20): _HT_20,
    ("VHT", 40): _HT_40,
    ("VHT", 80): _VHT_80,
    ("VHT", 160): _doubled(_VHT_80, 128),
    ("HE", 20): _plan(2, 122, (22, 48, 90, 116)),
    ("HE", 40): _plan(3, 244, (10, 36, 78, 104, 144, 170, 212, 238)),
    ("HE", 80): _HE_80,
    ("HE", 160): _doubled(_HE_80, 512),
}


def shifted(indices: tuple[int, ...], offset: int) -> tuple[int, ...]:
    return tuple(index + offset for index in indices)
