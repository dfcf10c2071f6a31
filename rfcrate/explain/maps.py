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
    points = _flattened(features)
    agreement = float(np.mean(classes[nearest[:, 0]] == classes))
    return Map(points, _label_places(points, classes), agreement)


def _flattened(features: Floats) -> Floats:
    if not np.ptp(features, axis=0).any():  # t-SNE would draw a pattern that is not there
        return np.full((len(features), 2), 0.5)
    perplexity = min(MAX_PERPLEXITY, (len(features) - 1) / 3)
    start = "pca" if features.shape[1] > 1 else "random"
    points = TSNE(perplexity=perplexity, init=start, random_state=0).fit_transform(features)
    return (points - points.min(0)) / np.ptp(points, axis=0).clip(1e-12)


def _label_places(points: Floats, classes: Ints) -> dict[int, Floats]:
    """The most central point of each class that no earlier name covers."""
    places: dict[int, Floats] = {}
    for each in range(classes.max() + 1):
        own = points[classes == each]
        central_first = own[np.linalg.norm(own[:, None] - own, axis=-1).sum(1).argsort()]
        for place in central_first:
            if all((np.abs(place - taken) > LABEL_SIZE).any() for taken in places.values()):
                places[each] = place
                break
    return places
