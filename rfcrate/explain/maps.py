"""t-SNE maps, with each class named where its points lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.manifold import TSNE
from sklearn.neighbors import NearestNeighbors

from rfcrate.array_types import Floats, Ints

MAX_PERPLEXITY = 30
LABEL_SIZE = np.array([0.2, 0.05])  # the room that a name takes, as shares of the map's sides


@dataclass(frozen=True)
class Map:
    points: Floats  # [windows, 2], from 0 to 1
    labels: dict[int, Floats]  # where to write a class's name; a class with no room has none
    neighbour_agreement: float  # before t-SNE: the share whose nearest neighbour is of their class


def draw_map(features: Floats, classes: Ints) -> Map:
    nearest = NearestNeighbors(n_neighbors=1).fit(features).kneighbors(return_distance=False)
    points = _embed_in_plane(features)
    agreement = float(np.mean(classes[nearest[:, 0]] == classes))
    return Map(points, _label_positions(points, classes), agreement)


def _embed_in_plane(features: Floats) -> Floats:
    """[windows, features] -> [windows, 2], by t-SNE, scaled to run from 0 to 1."""
    if not np.ptp(features, axis=0).any():  # all alike: t-SNE would invent a pattern
        return np.full((len(features), 2), 0.5)
    perplexity = min(MAX_PERPLEXITY, (len(features) - 1) / 3)
    start = "pca" if features.shape[1] > 1 else "random"
    points = TSNE(perplexity=perplexity, init=start, random_state=0).fit_transform(features)
    return (points - points.min(0)) / np.ptp(points, axis=0).clip(1e-12)


def _label_positions(points: Floats, classes: Ints) -> dict[int, Floats]:
    """Where to name each class: its most central point that no earlier name covers."""
    positions: dict[int, Floats] = {}
    for class_index in range(classes.max() + 1):
        members = points[classes == class_index]
        distance_to_others = np.linalg.norm(members[:, None] - members, axis=-1).sum(1)
        for point in members[distance_to_others.argsort()]:
            if not any(_labels_overlap(point, taken) for taken in positions.values()):
                positions[class_index] = point
                break
    return positions


def _labels_overlap(first: Floats, second: Floats) -> bool:
    return bool((np.abs(first - second) <= LABEL_SIZE).all())
