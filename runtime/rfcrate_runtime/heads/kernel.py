"""The head of an adapted bundle of format 1. It is read and run; `adapt` writes adapted.py's.

    nearness = exp(-|descriptors_of(window) - anchors|^2)
    scores = nearness @ coefficients + softmax(graph's scores) @ prior

The anchors are the descriptors of the takes. Near a take, the take's label decides. Far from all of
them, the graph's own answer does.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.task import softmax
from rfcrate_runtime.heads.descriptors import MAX_FRAME_VALUES, descriptors_of


def gaussian_kernel(points: Floats, anchors: Floats) -> Floats:
    """[points, anchors]: exp(-|p - a|^2), computed as exp(2 p.a - |p|^2 - |a|^2)."""
    point_squares = np.einsum("ij,ij->i", points, points)
    anchor_squares = np.einsum("ij,ij->i", anchors, anchors)
    return np.exp(2 * points @ anchors.T - point_squares[:, None] - anchor_squares)


@dataclass(frozen=True, eq=False)
class Head:
    """A bundle stores each field under its name, so the names are part of the format."""

    frame_floor: Floats  # [real numbers of a frame]
    centre: Floats  # [descriptor numbers]
    scale: Floats  # [descriptor numbers]
    anchors: Floats  # [anchors, descriptor numbers], centred and scaled
    coefficients: Floats  # [anchors, classes]
    prior: Floats  # [the graph's classes, classes]: the weight of the graph's own answer
    test_features: Floats  # [vectors, features]: what the graph gives for the bundle's self-test

    def scores(self, windows: Complexes, features: Floats, graph_scores: Floats) -> Floats:
        descriptors = descriptors_of(windows, features, self.frame_floor)
        points = (np.hstack(descriptors) - self.centre) * self.scale
        from_takes = gaussian_kernel(points, self.anchors) @ self.coefficients
        return from_takes + softmax(graph_scores) @ self.prior

    def to_bytes(self) -> dict[str, bytes]:
        return {name: np.asarray(array, "<f4").tobytes() for name, array in vars(self).items()}

    @staticmethod
    def from_bytes(
        parts: Mapping[str, bytes], self_test: tuple[Complexes, Floats], classes: int
    ) -> Head:
        """Raises KeyError or ValueError unless the parts fit each other and this self-test."""
        flat = {name: np.frombuffer(content, "<f4") for name, content in parts.items()}
        if not all(np.isfinite(array).all() for array in flat.values()):
            raise ValueError("not finite")
        if len(flat["frame_floor"]) > 2 * MAX_FRAME_VALUES:
            raise ValueError("frames too wide")
        windows, graph_scores = self_test
        test_features = flat["test_features"].reshape(len(windows), -1)
        descriptors = descriptors_of(windows, test_features, flat["frame_floor"])
        width = sum(descriptor.shape[1] for descriptor in descriptors)
        anchors = flat["anchors"].reshape(-1, width)
        return Head(
            flat["frame_floor"],
            flat["centre"].reshape(width),
            flat["scale"].reshape(width),
            anchors,
            flat["coefficients"].reshape(len(anchors), classes),
            flat["prior"].reshape(graph_scores.shape[1], classes),
            test_features,
        )
