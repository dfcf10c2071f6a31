"""Gaussian clusters that share a shape, and each have a centre and a size of their own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcrate.array_types import Bools, Floats
from rfcrate_runtime.heads.linear_algebra import squared_distances
from rfcrate_runtime.heads.storage import FLOAT32, ArrayTable, pack, unpack

PRIOR_POINTS = 8  # a cluster's size is drawn towards the mean size, as if by this many points
# Takes that are all alike, as made-up ones can be, are taken to vary by this share of their length.
_LEAST_SPREAD_SHARE = 1e-2
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Clusters:
    whitening: Floats
    centres: Floats  # after whitening
    variances: Floats  # as a multiple of the mean one

    ARRAYS: ClassVar[ArrayTable] = {
        "whitening": (FLOAT32, ("numbers", "numbers")),
        "centres": (FLOAT32, ("clusters", "numbers")),
        "variances": (FLOAT32, ("clusters",)),
    }

    @staticmethod
    def fit(points: Floats, is_member: Bools, shrinkage: float) -> Clusters:
        """`is_member` is [points, clusters]. `shrinkage` rounds the shape: a few takes cannot show
        every way in which later ones will vary. It is a share of the mean variance."""
        counts = is_member.sum(axis=0)
        centres = is_member.T @ points.astype(np.float64) / counts[:, None]
        deviations = points - centres[is_member.argmax(axis=1)]
        covariance = deviations.T @ deviations / len(points)
        least_variance = _LEAST_SPREAD_SHARE**2 * np.square(points).mean() + _TINY
        mean_variance = max(np.diag(covariance).mean(), least_variance)
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        whitening = eigenvectors / np.sqrt(eigenvalues.clip(0) + shrinkage * mean_variance)
        sums = np.square(deviations).mean(axis=1) @ is_member / mean_variance
        variances = (sums + PRIOR_POINTS) / (counts + PRIOR_POINTS)
        arrays = whitening, centres @ whitening, variances
        return Clusters(*(array.astype(np.float32) for array in arrays))

    def closeness(self, points: Floats) -> Floats:
        """[points, clusters]: minus the logarithm of the squared Mahalanobis distance."""
        whitened = points.astype(np.float64) @ self.whitening
        distances = squared_distances(whitened, self.centres.astype(np.float64))
        return -np.log1p(distances / self.variances)

    def to_bytes(self, prefix: str) -> dict[str, bytes]:
        return {f"{prefix}_{name}": content for name, content in pack(self, self.ARRAYS).items()}

    @staticmethod
    def from_bytes(
        members: Mapping[str, bytes], prefix: str, clusters: int, numbers: int
    ) -> Clusters:
        own = {name: members[f"{prefix}_{name}"] for name in Clusters.ARRAYS}
        arrays = unpack(own, Clusters.ARRAYS, {"clusters": clusters, "numbers": numbers})
        if arrays["variances"].min() <= 0:
            raise ValueError("a cluster has no size")
        return Clusters(**arrays)
