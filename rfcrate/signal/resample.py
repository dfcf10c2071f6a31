"""From packets at uneven times to a steady grid, one hop at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.signal.complex_math import parts

MAX_TIME_S = 1e11  # beyond it, a float64 can no longer tell one sample's time from the next
_CLOCK_TOLERANCE_S = 1e-7


@dataclass(frozen=True)
class Batch:
    """The packets that complete one hop of the grid. There are none where a gap spans the hop."""

    csi: Complexes
    time_s: Floats
    grid_s: Floats
    restarted: bool


class HopBatcher:
    """Regroups packets by hop. Later stages thus compute on the same arrays however the input
    was chunked, which makes their results equal to the last bit."""

    def __init__(self, rate_hz: float, hop_samples: int, max_gap_s: float) -> None:
        self.stalls = self.non_finite_packets = 0
        self._rate_hz, self._hop_samples, self._max_gap_s = rate_hz, hop_samples, max_gap_s
        self._latest_s = -np.inf
        self._restart(0.0)

    def push(self, csi: Complexes, time_s: Floats) -> Iterator[Batch]:
        finite = np.isfinite(parts(csi)).all(axis=(1, 2, 3)) & (np.abs(time_s) < MAX_TIME_S)
        self.non_finite_packets += int((~finite).sum())
        latest_s = np.maximum.accumulate(
            np.append(self._latest_s, np.where(finite, time_s, -np.inf))
        )
        advances = latest_s[1:] > latest_s[:-1]  # a repeated timestamp adds nothing to a grid
        csi, time_s = csi.compress(advances, 0), time_s[advances]  # copies, which we may keep
        after_gap = np.diff(time_s, prepend=self._latest_s) > self._max_gap_s
        starts = np.flatnonzero(after_gap | (np.arange(len(time_s)) == 0)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(time_s)], strict=False):
            if after_gap[start]:
                self.stalls += bool(np.isfinite(self._latest_s))
                self._restart(float(time_s[start]))
            self._waiting.append((csi[start:stop], time_s[start:stop]))
            self._latest_s = float(time_s[stop - 1])
            yield from self._complete_hops()

    def _restart(self, origin_s: float) -> None:
        self._origin_s, self._hops_done = origin_s, 0
        self._waiting: list[tuple[Complexes, Floats]] = []
        self._delivered_s = -np.inf

    def _complete_hops(self) -> Iterator[Batch]:
        while self._latest_s >= (due_s := self._due_s()):
            if len(self._waiting) > 1:
                csi, time_s = map(np.concatenate, zip(*self._waiting, strict=True))
            else:
                csi, time_s = self._waiting[0]
            count = 0 if self._delivered_s >= due_s else int(np.searchsorted(time_s, due_s)) + 1
            self._waiting = [(csi[count:], time_s[count:])]
            self._delivered_s = time_s[count - 1] if count else self._delivered_s
            samples = self._hops_done * self._hop_samples + np.arange(self._hop_samples)
            grid_s = self._origin_s + samples / self._rate_hz
            self._hops_done += 1
            yield Batch(csi[:count], time_s[:count], grid_s, self._hops_done == 1)

    def _due_s(self) -> float:
        last_sample = (self._hops_done + 1) * self._hop_samples - 1
        return self._origin_s + last_sample / self._rate_hz - _CLOCK_TOLERANCE_S


class Interpolator:
    """Linear interpolation. Where packets come faster than the grid, each sample is the mean
    over its period instead, which lowers the noise and limits aliasing."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._earlier: tuple[Complexes, Floats] | None = None

    def __call__(self, values: Complexes, time_s: Floats, grid_s: Floats) -> Complexes:
        """[packets, links, subcarriers] at `time_s` -> [samples, ...] at `grid_s`."""
        points = max(1, round(len(time_s) / len(grid_s)))
        if self._earlier is not None:
            values = np.concatenate([self._earlier[0], values])
            time_s = np.concatenate([self._earlier[1], time_s])
        self._earlier = values[-2:], time_s[-2:]
        fine_s = (grid_s[:, None] - np.arange(points) * self._period_s / points).ravel()
        place = np.interp(fine_s, time_s, np.arange(len(time_s)))
        before = place.astype(int)
        share = (place - before).astype(np.float32)[:, None, None]
        earlier, later = (parts(values).take(at, 0, mode="clip") for at in (before, before + 1))
        later -= earlier
        later *= share
        later += earlier
        means = np.full(points, 1 / points, later.dtype) @ later.reshape(len(grid_s), points, -1)
        return means.view(values.dtype).reshape(-1, *values.shape[1:])
