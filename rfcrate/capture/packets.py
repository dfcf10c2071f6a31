"""What every parser produces, whatever the radio.

The axes have WiFi's names, and a link is one pair of a receive antenna and a transmit stream. A
radar puts its chirps on `tx`. A radar's samples and a UWB radio's taps go on `subcarriers`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer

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


def describe_ranges(ranges: Iterable[Sequence[int]]) -> str:
    return ", ".join(
        f"{first} to {last}" if first != last else str(first) for first, last in ranges
    )


class Layout(Settings):
    """What the last three axes of a CSI array mean. Each tuple ascends."""

    radio: str  # the capture format, such as "intel5300" or "dca1000"
    rx: Axis  # receive antennas, from 0
    tx: Axis  # transmit streams, from 0
    subcarriers: Axis  # signed indices
    junk: tuple[int, ...] = ()  # those of `subcarriers` that hold no channel: nulls, guards, DC
    # Those of `junk` that a frame as wide as the capture would fill. None where that is not known.
    empty: tuple[int, ...] | None = None

    @model_serializer(mode="wrap")
    def _without_unknown_empty(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A bundle's content id hashes this, and must not change for one that lacks `empty`."""
        fields: dict[str, Any] = dump(self)
        if self.empty is None:
            fields.pop("empty", None)
        return fields

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.rx), len(self.tx), len(self.subcarriers)

    @property
    def usable(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.subcarriers) - set(self.junk)))

    @property
    def usable_ranges(self) -> list[tuple[int, int]]:
        """The first and last subcarrier of each stretch that holds no junk."""
        stretches = groupby(self.subcarriers, set(self.junk).__contains__)
        usable = [list(stretch) for is_junk, stretch in stretches if not is_junk]
        return [(stretch[0], stretch[-1]) for stretch in usable]

    def covers(self, wanted: Layout) -> bool:
        """Whether packets of this layout hold every value that `wanted` uses."""
        return (
            self.radio == wanted.radio
            and set(wanted.rx) <= set(self.rx)
            and set(wanted.tx) <= set(self.tx)
            and set(wanted.subcarriers) <= set(self.subcarriers)
            and self._fills(wanted)
        )

    def _fills(self, wanted: Layout) -> bool:
        junk = set(self.junk)
        if wanted.empty is None and self.subcarriers == wanted.subcarriers:
            # A model of format 1 takes empty bins for usable, and may have been trained on them.
            junk -= set(self.empty or ())
        elif (self.empty or ()) != (wanted.empty or ()):
            return False  # frames of two widths differ even on the subcarriers that they share
        return junk.isdisjoint(wanted.usable)

    def __str__(self) -> str:
        if self.radio == A121:
            sensors, sweeps, ranges = self.shape
            span = f"points {self.subcarriers[0]} to {self.subcarriers[-1]}"
            return f"{A121} (sensors: {sensors}; sweeps: {sweeps}; ranges: {ranges}, at {span})"
        antennas = ", ".join(str(antenna + 1) for antenna in self.rx)
        usable = self.usable
        span = f", from {usable[0]} to {usable[-1]}" if self.empty and usable else ""
        return (
            f"{self.radio} (receive antennas {antennas}; {len(self.tx)} transmit; "
            f"{len(usable)} subcarriers{span})"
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
