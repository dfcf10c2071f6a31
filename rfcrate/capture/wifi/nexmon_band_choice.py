"""Keeps the frames of one band: a change of band looks like violent motion."""

from __future__ import annotations

from collections import Counter, deque
from itertools import groupby
from operator import itemgetter

from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.wifi.nexmon_bands import CHANNEL_BINS, Band, find_bands, layout_of

NARROW_FRAME = "narrow frame"
WIDE_FRAME = "wider frame than the rest"

_SEVERAL_WIDTHS = "frames of several widths: keeping one width, and skipping the rest"
_RECENT_FRAMES = 1000  # what a live stream's choice is reviewed on
_TAKEOVER_RATIO = 2  # a band that is no wider must outweigh the chosen one by this much
_EXPECTED_WEIGHT = 32  # a model's own band is kept unless it is nearly absent


class BandChoice:
    """Keeps the band that carries the most signal, which is its frames times its width.

    So 80 MHz frames are kept unless those of 20 MHz are more than four times as many. The choice
    is reviewed after each frame, so it does not depend on how they are batched.
    """

    def __init__(self, skipped: Counter[str]) -> None:
        self.expected: Layout | None = None  # that of the model, if there is one
        self.warnings: list[str] = []
        self._skipped = skipped
        self._chosen: dict[int, Band] = {}  # by the capture's bins, which change if it is retuned
        self._waiting: list[tuple[Packets, list[Band]]] = []  # until the first choice is made
        self._waiting_frames = 0
        self._frames_until_review: float = 0
        self._recent: deque[Band] = deque(maxlen=_RECENT_FRAMES)

    def keep(self, runs: list[Packets], frames_to_compare: float, final: bool) -> list[Packets]:
        """The chosen band's frames, with its layout. The first are held back to be compared."""
        kept: list[Packets] = []
        for run in runs:
            if self._chosen:
                kept += self._select(run, find_bands(run.csi))
            elif run.csi.shape[-1] == CHANNEL_BINS and not self._waiting:
                kept.append(run)  # no frame is narrower than 20 MHz
            else:
                self._waiting.append((run, find_bands(run.csi)))
                self._waiting_frames += len(run)
        if self._waiting and (final or self._waiting_frames >= frames_to_compare):
            self._choose(frames_to_compare)
            waiting, self._waiting = self._waiting, []
            kept += [part for run, bands in waiting for part in self._select(run, bands)]
        return kept

    def _choose(self, frames_to_compare: float) -> None:
        bands = [band for _, bands in self._waiting for band in bands]
        counts = Counter(bands[: int(min(frames_to_compare, len(bands)))])
        ranked = sorted(counts, key=lambda b: (counts[b] * self._weight(b), len(b.usable)))
        for band in reversed(ranked):  # the best first; the wider wins a tie
            if band.capture_bins not in self._chosen:
                self._switch_to(band)
        self._frames_until_review = frames_to_compare

    def _select(self, run: Packets, bands: list[Band]) -> list[Packets]:
        if bands[0].capture_bins not in self._chosen:
            self._switch_to(bands[0])
        chosen = self._chosen[bands[0].capture_bins]
        if bands.count(chosen) == len(bands):  # the usual case
            self._recent.extend(bands)
            self._frames_until_review -= len(bands)
            return [_as_band(run, chosen)]
        kept = [(band, row) for row, band in enumerate(bands) if self._admit(band)]
        parts = []
        for band, members in groupby(kept, itemgetter(0)):
            rows = [row for _, row in members]
            parts.append(_as_band(Packets(run.layout, run.csi[rows], run.time_s[rows]), band))
        return parts

    def _admit(self, band: Band) -> bool:
        """Whether to keep the next frame, which is of this band. It counts those that it drops."""
        chosen = self._chosen[band.capture_bins]
        self._recent.append(band)
        self._frames_until_review -= 1
        if band is chosen:
            return True
        is_wider = len(band.usable) > len(chosen.usable)
        if self._frames_until_review < 0:
            to_beat = self._recent_weight(chosen) * (1 if is_wider else _TAKEOVER_RATIO)
            if self._recent_weight(band) > to_beat:
                self._switch_to(band)
                return True
        self._skipped[WIDE_FRAME if is_wider else NARROW_FRAME] += 1
        self._warn(_SEVERAL_WIDTHS)
        return False

    def _recent_weight(self, band: Band) -> int:
        return self._recent.count(band) * self._weight(band)

    def _weight(self, band: Band) -> int:
        is_expected = self.expected is not None and self.expected.empty == band.empty
        return band.channels * (_EXPECTED_WEIGHT if is_expected else 1)

    def _switch_to(self, band: Band) -> None:
        self._chosen[band.capture_bins] = band
        if band.empty:
            self._warn(_describe_empty_bins(band))

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def _as_band(run: Packets, band: Band) -> Packets:
    return Packets(layout_of(run.layout.rx, run.layout.tx, band), run.csi, run.time_s)


def _describe_empty_bins(band: Band) -> str:
    filled = f"{band.width_mhz} MHz of a capture of {band.capture_mhz}"
    if band.width_mhz == band.capture_mhz:
        filled = "each 20 MHz of the capture separately"
    return f"its frames fill {filled}, so {len(band.usable)} subcarriers are usable"
