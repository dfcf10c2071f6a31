"""A space of a few dimensions in which windows are compared with the takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rfcrate.array_types import Floats
from rfcrate_runtime.heads.linear_algebra import principal_axes, squared_distances
from rfcrate_runtime.heads.storage import (
    FLOAT16,
    FLOAT32,
    INT8,
    ArrayTable,
    as_float16,
    pack,
    unpack,
)

MAX_DIMENSIONS = 64
# Each pattern's share of the squared distance between two takes, which is 1 on average. They are
# in the order of `Statistics.patterns`.
PATTERN_WEIGHTS = (0.45, 0.3, 0.15, 0.1)
RIDGE = 0.05
_INT8_MAX = 127


@dataclass(frozen=True, eq=False)
class TakeSpace:
    """The principal components of the takes' patterns, and each take's place among them."""

    centre: Floats
    scale: Floats
    axis_steps: Floats  # `axes` holds whole numbers; these bring each column to length 1
    axes: Floats
    anchors: Floats

    ARRAYS: ClassVar[ArrayTable] = {
        "centre": (FLOAT32, ("patterns",)),
        "scale": (FLOAT32, ("patterns",)),
        "axis_steps": (FLOAT32, ("dimensions",)),
        "axes": (INT8, ("patterns", "dimensions")),
        "anchors": (FLOAT16, ("takes", "dimensions")),
    }

    @staticmethod
    def fit(patterns: list[Floats]) -> TakeSpace:
        """Each pattern is [takes, views, numbers]. A take's anchor is the mean of its views."""
        weighted = zip(patterns, PATTERN_WEIGHTS, strict=True)
        scale = np.concatenate([_scale(pattern, weight) for pattern, weight in weighted])
        joined = np.concatenate(patterns, axis=2)
        centre = joined.mean(axis=(0, 1))
        scaled = (joined - centre) * scale
        axes = principal_axes(scaled.reshape(-1, len(scale)), MAX_DIMENSIONS)
        steps = np.abs(axes).max(axis=0) / _INT8_MAX
        space = TakeSpace(centre, scale, steps, (axes / steps).round(), np.empty(0, np.float32))
        anchors, _ = space.locate([pattern.mean(axis=1) for pattern in patterns])
        return replace(space, anchors=as_float16(anchors))

    def locate(self, patterns: list[Floats]) -> tuple[Floats, Floats]:
        """Points [windows, dimensions], and each window's squared distance from the space."""
        scaled = (np.hstack(patterns) - self.centre) * self.scale
        points = (scaled @ self.axes) * self.axis_steps
        residuals = np.square(scaled).sum(axis=1) - np.square(points).sum(axis=1)
        return points, residuals.clip(0)

    def similarities(self, points: Floats, residuals: Floats) -> Floats:
        """[windows, takes]: exp(-squared distance), which is 1 at a take and 0 far from it."""
        return np.exp(-squared_distances(points, self.anchors) - residuals[:, None])

    def ridge_inverse(self) -> Floats:
        """(K + ridge I)^-1. Times targets [takes, n], it gives the weights of `similarities`."""
        anchors = self.anchors.astype(np.float64)
        kernel = np.exp(-squared_distances(anchors, anchors))
        return np.linalg.inv(kernel + RIDGE * np.eye(len(kernel)))

    def to_bytes(self) -> dict[str, bytes]:
        return pack(self, self.ARRAYS)

    @staticmethod
    def from_bytes(members: Mapping[str, bytes], sizes: dict[str, int]) -> TakeSpace:
        return TakeSpace(**unpack(members, TakeSpace.ARRAYS, sizes))


def _scale(pattern: Floats, weight: float) -> Floats:
    """The factor that makes the mean squared distance between two windows equal to `weight`."""
    variance = float(pattern.var(axis=(0, 1), dtype=np.float64).sum())
    is_constant = variance <= 1e-10 * float(np.square(pattern).sum(axis=2).mean())
    factor = 0 if is_constant else np.sqrt(weight / (2 * variance))
    return np.full(pattern.shape[2], factor, np.float32)
