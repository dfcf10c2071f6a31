"""What every parser produces, whatever the radio.

The axes have WiFi's names, and a link is one pair of a receive antenna and a transmit stream. A
radar puts its chirps on `tx`. A radar's samples and a UWB radio's taps go on `subcarriers`.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from rfcrate.array_types import Complexes, Floats
from rfcrate.io.settings import Settings

MAX_AXIS_LENGTH = 2**16  # of each axis of a packet
A121 = "a121"  # a radar, whose three axes are sensors, sweeps and range points


def _ascending(indices: tuple[int, ...]) -> tuple[int, ...]:
    if any(earlier >= later for earlier, later in pairwise(indices)):
        raise ValueError("the indices must ascend")
    return indices


Index = Annotated[int, Field(ge=-MAX_AXIS_LENGTH, lt=MAX_AXIS_LENGTH)]
Axis = Annotated[
    tuple[Index, ...], Field(min_length=1, max_length=MAX_AXIS_LENGTH), AfterValidator(_ascending)
]


class Layout(Settings):
    """What the last three axes of a CSI array mean. Each tuple ascends."""

    radio: str  # the capture format, such as "intel5300" or "dca1000"
    rx: Axis  # receive antennas, from 0
    tx: Axis  # transmit streams, from 0
    subcarriers: Axis  # signed indices
    junk: tuple[int, ...] = ()  # those of `subcarriers` that hold no channel: nulls, guards, DC

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.rx), len(self.tx), len(self.subcarriers)

    @property
    def usable(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.subcarriers) - set(self.junk)))

    def covers(self, wanted: Layout) -> bool:
        """Whether packets of this layout hold every value that `wanted` uses."""
        return (
            self.radio == wanted.radio
            and set(wanted.rx) <= set(self.rx)
            and set(wanted.tx) <= set(self.tx)
            and set(wanted.subcarriers) <= set(self.subcarriers)
            and set(self.junk).isdisjoint(wanted.usable)
        )

    def __str__(self) -> str:
        if self.radio == A121:
            sensors, sweeps, ranges = self.shape
            span = f"points {self.subcarriers[0]} to {self.subcarriers[-1]}"
            return f"{A121} (sensors: {sensors}; sweeps: {sweeps}; ranges: {ranges}, at {span})"
        antennas = ", ".join(str(antenna + 1) for antenna in self.rx)
        return (
            f"{self.radio} (receive antennas {antennas}; {len(self.tx)} transmit; "
            f"{len(self.usable)} subcarriers)"
        )


@dataclass(frozen=True)
class Packets:
    """Consecutive packets of one layout: a run. A recording is a list of runs."""

    layout: Layout
    csi: Complexes  # complex64 [packets, rx, tx, subcarriers], as decoded and unscaled
    time_s: Floats  # float64 [packets], from 0 at the stream's first packet; never decreases

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: slice) -> Packets:
        return Packets(self.layout, self.csi[which], self.time_s[which])

    def select(self, wanted: Layout) -> Packets:
        """Only the links and subcarriers of `wanted`, which this layout must cover."""
        csi = self.csi
        for axis, name in enumerate(("rx", "tx", "subcarriers"), start=1):
            have, want = getattr(self.layout, name), getattr(wanted, name)
            if have != want:
                csi = csi.take(np.searchsorted(have, want), axis)
        return Packets(wanted, csi, self.time_s)
