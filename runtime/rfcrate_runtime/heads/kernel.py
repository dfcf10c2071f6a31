"""The head that `rfcrate adapt` puts over a graph: kernel regression on a person's own takes.

    scores = exp(-|describe(window) - anchors|^2) @ coefficients + softmax(graph's scores) @ prior

Near a take, the take's label decides. Far from all of them, the graph's own vote does.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.task import softmax
from rfcrate_runtime.heads.descriptors import MAX_FRAME_VALUES, describe


def likeness(points: Floats, anchors: Floats) -> Floats:
    """The Gaussian kernel, [points, anchors]."""
    own, theirs = (np.einsum("ij,ij->i", each, each) for each in (points, anchors))
    return np.exp(2 * points @ anchors.T - own[:, None] - theirs)


@dataclass(frozen=True, eq=False)
class Head:
    frame_floor: Floats  # [real numbers of a frame]
    centre: Floats  # [description]
    scale: Floats  # [description]
    anchors: Floats  # [anchors, description], centred and scaled
    coefficients: Floats  # [anchors, classes]
    prior: Floats  # [the graph's classes, classes]
    test_features: Floats  # [vectors, features]: what the graph gives for the bundle's self-test

    def scores(self, windows: Complexes, features: Floats, graph_scores: Floats) -> Floats:
        views = describe(windows, features, self.frame_floor)
        points = (np.hstack(views) - self.centre) * self.scale
        learnt = likeness(points, self.anchors) @ self.coefficients
        return learnt + softmax(graph_scores) @ self.prior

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
        width = sum(view.shape[1] for view in describe(windows, test_features, flat["frame_floor"]))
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
