"""The few matrix routines that the heads share."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Floats

_SPARE_AXES = 16  # a randomised SVD finds the leading axes well if it seeks a few more
_LEAST_SINGULAR_SHARE = 1e-4  # of the largest singular value; an axis with less is rounding error


def principal_axes(centred: Floats, most: int) -> Floats:
    """[numbers, axes]: the rows' orthonormal directions of most variance. There is at least one."""
    random = np.random.default_rng(0)
    sought = min(most + _SPARE_AXES, *centred.shape)
    basis = random.standard_normal((centred.shape[1], sought), np.float32)
    for _ in range(2):  # power iterations
        in_rows, _ = np.linalg.qr(centred @ basis)
        basis, _ = np.linalg.qr(centred.T @ in_rows)
    _, singular_values, rotation = np.linalg.svd(centred @ basis, full_matrices=False)
    rank = np.count_nonzero(singular_values > _LEAST_SINGULAR_SHARE * singular_values[0])
    return basis @ rotation[: np.clip(rank, 1, most)].T


def squared_distances(points: Floats, others: Floats) -> Floats:
    """[points, others]: |p - o|^2, computed as |p|^2 + |o|^2 - 2 p.o."""
    point_squares = np.einsum("ij,ij->i", points, points)
    other_squares = np.einsum("ij,ij->i", others, others)
    return (point_squares[:, None] + other_squares - 2 * points @ others.T).clip(0)
