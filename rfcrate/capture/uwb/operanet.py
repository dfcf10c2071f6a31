"""The UWB logs of OPERAnet: a CSV row for each packet, ending in its channel impulse response.

Several nodes exchange packets, so a file interleaves links. A link is a pair of nodes such as
`0-3`, in both directions: the channel between them is the same either way.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture.arrays.parser import plain_layout
from rfcrate.capture.framing.blocks import file_blocks
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import DAMAGED, Parser, describe_skipped
from rfcrate.capture.uwb.operanet_csv import Row, Table
from rfcrate.errors import InputError

RADIO = "operanet"
OTHER_LINK = "other link"
FIRST_PATH_STEPS = 64  # a DW1000 places the first path to 1/64 of a tap
_KERNEL_TAPS = np.arange(-3, 5)


@dataclass(frozen=True)
class Stretch:
    """A time through which one link saw one person doing one thing."""

    activity: str
    person: str
    room: str
    link: str
    start_s: float
    end_s: float


class OperanetParser(Parser):
    """The first `taps` taps (all, if None) of one link: that of `options`, or of the first row."""

    def __init__(self, source: str, taps: int | None, options: CaptureOptions) -> None:
        super().__init__()
        self.link = options.link
        self.links: Counter[str] = Counter()  # rows of each
        self._source, self._taps, self._options = source, taps, options
        self._table = Table(source, self.skipped)
        self._packets = 0

    def feed(self, data: bytes) -> list[Packets]:
        return self._decode(self._table.rows(data))

    def finish(self) -> list[Packets]:
        runs = self._decode(self._table.rows(b"", final=True))
        if self.links and self.link not in self.links:
            fix = f"Choose from: {', '.join(sorted(self.links))}."
            raise InputError(self._source, f"has no packet of the link {self.link}", fix)
        if not self._packets:
            cause = f"holds no whole UWB packet ({describe_skipped(self.skipped) or 'no rows'})"
            raise InputError(self._source, cause, "Give a CSV file in OPERAnet's format.")
        return runs

    def _decode(self, rows: Iterator[Row]) -> list[Packets]:
        kept = []
        for row in rows:
            self.links[row.link] += 1
            self.link = self.link or row.link
            if row.link != self.link:
                self.skipped[OTHER_LINK] += 1
                continue
            try:
                kept.append((row.time_s, *self._numbers(row)))
            except (ValueError, OverflowError):
                self.skipped[DAMAGED] += 1
        self.warnings += [warning for warning in self._concerns() if warning not in self.warnings]
        if not kept:
            return []
        times, steps, values = map(np.array, zip(*kept, strict=True))
        found, taps = self._table.taps, self._taps or self._table.taps
        if found < taps:
            cause = f"expected packets of [{taps} taps], found [{found} taps]"
            raise InputError(self._source, cause, f"Train with front_end.taps={found}.")
        with np.errstate(over="ignore", invalid="ignore"):  # it is left out as not finite
            cir = _advanced(values, steps / FIRST_PATH_STEPS)[:, None, None, :taps].astype(
                np.complex64
            )
        if rate_hz := self._options.rate_hz:
            times = (self._packets + np.arange(len(kept))) / rate_hz
        self._packets += len(kept)
        return [Packets(plain_layout(RADIO, (1, 1, taps)), cir, times)]

    def _numbers(self, row: Row) -> tuple[int, list[complex]]:
        """How far past a whole tap the first path lies, in FIRST_PATH_STEPS, and the taps."""
        column = self._table.columns.get("fp_index")
        fraction = 0.0 if column is None else float(row.cells[column]) % 1
        taps = row.cells[-1].replace("i", "j").replace(" ", "").split(",")
        return round(fraction * FIRST_PATH_STEPS), list(map(complex, taps))

    def _concerns(self) -> Iterator[str]:
        if len(self.links) > 1 and self._options.link is None:
            yield f"it holds several links; keeping the first, {self.link} (--link chooses)"
        if self._table.steps_back:
            yield "the clock steps back; time carries on from the packet before"


def stretches(path: Path) -> list[Stretch]:
    """The labelled stretches of each link, in the order in which they begin."""
    table = Table(str(path), Counter())
    begun: list[tuple[list[str], Row]] = []  # the labels, and the first row
    ends_s: list[float] = []
    current: dict[str, int] = {}  # each link's place in those two
    for block in chain(file_blocks(path), [b""]):
        for row in table.rows(block, final=not block):
            labels = [table.text(row, name) for name in ("activity", "person_id", "room_no")]
            if row.link not in current or begun[current[row.link]][0] != labels:
                current[row.link] = len(begun)
                begun.append((labels, row))
                ends_s.append(row.time_s)
            ends_s[current[row.link]] = row.time_s
    return [
        Stretch(activity, person, room, row.link, row.time_s, end_s)
        for ((activity, person, room), row), end_s in zip(begun, ends_s, strict=True)
    ]


def _advanced(cir: Complexes, fraction: Floats) -> Complexes:
    """Each row read a `fraction` of a tap later, by Lanczos interpolation.

    The receiver's sampling clock is free, so the first path falls anywhere between two taps. Left
    there, its jitter would look like motion in every tap.
    """
    distance = _KERNEL_TAPS - fraction[:, None]
    weights = np.sinc(distance) * np.sinc(distance / _KERNEL_TAPS[-1])
    padded = np.pad(cir, ((0, 0), (-_KERNEL_TAPS[0], _KERNEL_TAPS[-1])))
    shifted = np.zeros_like(cir)
    for index, weight in enumerate(weights.T):
        shifted += weight[:, None] * padded[:, index : index + cir.shape[1]]
    return shifted
