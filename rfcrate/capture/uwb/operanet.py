"""The UWB logs of OPERAnet: a CSV row for each packet, ending in its channel impulse response.

Several nodes exchange packets, so a file interleaves links. A link is a pair of nodes such as
`0-3`, in both directions: the channel between them is the same either way.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture.arrays.parser import plain_layout
from rfcrate.capture.framing.blocks import file_blocks
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import DAMAGED, Parser, describe_skipped
from rfcrate.capture.uwb.operanet_csv import Row, RowReader
from rfcrate.errors import InputError

RADIO = "operanet"
OTHER_LINK = "other link"
FIRST_PATH_STEPS = 64  # a DW1000 places the first path to 1/64 of a tap
_LABEL_COLUMNS = ("activity", "person_id", "room_no")
_KERNEL_TAPS = np.arange(-3, 5)  # the neighbours that interpolation reads: Lanczos with a = 4


@dataclass(frozen=True)
class Stretch:
    """An interval through which one link saw one person doing one thing."""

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
        self.links: Counter[str] = Counter()  # the number of rows of each
        self._source, self._taps, self._options = source, taps, options
        self._reader = RowReader(source, self.skipped)
        self._packets = 0

    def feed(self, data: bytes) -> list[Packets]:
        return self._decode(self._reader.rows(data))

    def finish(self) -> list[Packets]:
        runs = self._decode(self._reader.rows(b"", final=True))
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
                first_path_steps, row_taps = self._parse_taps(row)
            except (ValueError, OverflowError):
                self.skipped[DAMAGED] += 1
            else:
                kept.append((row.time_s, first_path_steps, row_taps))
        self._add_warnings(self._current_warnings())
        if not kept:
            return []
        times, steps, values = map(np.array, zip(*kept, strict=True))
        found = self._reader.taps
        taps = self._taps or found
        if found < taps:
            cause = f"expected packets of [{taps} taps], found [{found} taps]"
            raise InputError(self._source, cause, f"Train with front_end.taps={found}.")
        # A value that overflows becomes infinite, and the front end leaves its packet out.
        with np.errstate(over="ignore", invalid="ignore"):
            aligned = _shift_by_fraction(values, steps / FIRST_PATH_STEPS)
            cir = aligned[:, None, None, :taps].astype(np.complex64)
        if rate_hz := self._options.rate_hz:
            times = (self._packets + np.arange(len(kept))) / rate_hz
        self._packets += len(kept)
        return [Packets(plain_layout(RADIO, (1, 1, taps)), cir, times)]

    def _parse_taps(self, row: Row) -> tuple[int, list[complex]]:
        """How far past a whole tap the first path lies, in FIRST_PATH_STEPS, and the taps."""
        column = self._reader.columns.get("fp_index")  # the first path's position, in taps
        fraction = 0.0 if column is None else float(row.cells[column]) % 1
        taps = row.cells[-1].replace("i", "j").replace(" ", "").split(",")
        return round(fraction * FIRST_PATH_STEPS), list(map(complex, taps))

    def _current_warnings(self) -> Iterator[str]:
        if len(self.links) > 1 and self._options.link is None:
            yield f"it holds several links; keeping the first, {self.link} (--link chooses)"
        if self._reader.steps_back:
            yield "the clock steps back; time carries on from the packet before"


def stretches(path: Path) -> list[Stretch]:
    """The labelled stretches of each link, in the order in which they begin."""
    reader = RowReader(str(path), Counter())
    found: list[Stretch] = []
    latest_of_link: dict[str, int] = {}  # an index into `found`
    last_row_s: dict[int, float] = {}  # by the same index
    for block in chain(file_blocks(path), [b""]):  # the empty block ends the input
        for row in reader.rows(block, final=not block):
            activity, person, room = labels = [reader.text(row, name) for name in _LABEL_COLUMNS]
            latest = found[latest_of_link[row.link]] if row.link in latest_of_link else None
            if latest is None or [latest.activity, latest.person, latest.room] != labels:
                latest_of_link[row.link] = len(found)
                found.append(Stretch(activity, person, room, row.link, row.time_s, row.time_s))
            last_row_s[latest_of_link[row.link]] = row.time_s
    return [replace(stretch, end_s=last_row_s[index]) for index, stretch in enumerate(found)]


def _shift_by_fraction(cir: Complexes, fraction: Floats) -> Complexes:
    """Each row of [packets, taps] resampled its `fraction` of a tap later, by interpolation.

    The receiver's sampling clock is not locked to the sender's, so the first path falls anywhere
    between two taps. Left there, its jitter would look like motion in every tap.
    """
    distance = _KERNEL_TAPS - fraction[:, None]
    weights = np.sinc(distance) * np.sinc(distance / _KERNEL_TAPS[-1])  # sinc(x) sinc(x / a)
    padded = np.pad(cir, ((0, 0), (-_KERNEL_TAPS[0], _KERNEL_TAPS[-1])))
    shifted = np.zeros_like(cir)
    for index, weight in enumerate(weights.T):
        shifted += weight[:, None] * padded[:, index : index + cir.shape[1]]
    return shifted
