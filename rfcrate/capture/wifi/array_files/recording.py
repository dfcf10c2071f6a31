"""What each kind of array file is turned into, before it meets the parser's clock."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rfcrate.array_types import Complexes, Ints
from rfcrate.capture.packets import Layout
from rfcrate.capture.wifi.clock import NO_WRAP_US


@dataclass(frozen=True)
class Recording:
    runs: list[tuple[Layout, Complexes]]  # each [packets, rx, tx, subcarriers]
    readings_us: Ints | None  # one for each packet; None if the file has no times
    wrap_us: int = NO_WRAP_US
    skipped: Counter[str] = field(default_factory=Counter)


def evenly_spaced_us(first: int, count: int, rate_hz: float) -> Ints:
    """The readings of `count` packets at a steady rate, from packet number `first` on."""
    readings_us: Ints = np.rint(np.arange(first, first + count) * 1e6 / rate_hz).astype(np.int64)
    return readings_us
