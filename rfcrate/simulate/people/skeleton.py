"""A stick figure of 14 joints, for the radios that resolve a whole body."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats

Signal = Floats | float  # a value for each time, or one for all
_LIMB_JOINTS = ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")
JOINTS = ("neck", "head", *(f"{side}_{joint}" for side in "rl" for joint in _LIMB_JOINTS))
ANKLE_HEIGHT_M = 0.08

# Each scatterer lies midway between two joints, and has a radar cross section in square metres.
_SIDE_SCATTERERS = (
    ("hip", "shoulder", 0.2),
    ("hip", "knee", 0.08),
    ("knee", "ankle", 0.05),
    ("shoulder", "elbow", 0.05),
    ("elbow", "wrist", 0.04),
    ("wrist", "wrist", 0.02),
)
_SCATTERERS = (
    ("head", "head", 0.08),
    *((f"{side}_{a}", f"{side}_{b}", area) for side in "rl" for a, b, area in _SIDE_SCATTERERS),
)
CROSS_SECTIONS_M2 = np.array([area for *_, area in _SCATTERERS])


@dataclass(frozen=True)
class Posture:
    """Angles are in radians, and 0 when standing straight. Pairs are (right, left)."""

    x_m: Signal = 0.0  # of the point between the ankles
    y_m: Signal = 0.0
    heading: Signal = 0.0  # from the x axis
    lean: Signal = 0.0  # of the trunk, forwards
    twist: Signal = 0.0  # of the shoulders, to the left
    thighs: tuple[Signal, Signal] = (0.0, 0.0)  # forwards
    knees: tuple[Signal, Signal] = (0.0, 0.0)
    arms_forward: tuple[Signal, Signal] = (0.0, 0.0)
    arms_out: tuple[Signal, Signal] = (0.1, 0.1)

    def joints_m(self, size: float = 1.0) -> Floats:
        """[times, JOINTS, 3] in the room, with z up. At size 1 the figure is about 1.7 m tall."""
        up = _vector(np.sin(self.lean), 0, np.cos(self.lean))
        joints, ankles = [0.52 * up, 0.72 * up], []
        for index, side in enumerate((-1, 1)):
            thigh, out, forward = self.thighs[index], self.arms_out[index], self.arms_forward[index]
            hip = _vector(0, 0.1 * side, 0)
            knee = hip + 0.43 * _hanging(thigh, 0)
            ankles.append(knee + 0.42 * _hanging(thigh - self.knees[index], 0))
            shoulder = 0.48 * up + _turned(_vector(0, 0.2 * side, 0), self.twist)
            arm = _turned(_hanging(forward - self.lean, side * out), self.twist)
            joints += [hip, knee, ankles[-1], shoulder, shoulder + 0.3 * arm, shoulder + 0.57 * arm]
        body = np.stack(np.broadcast_arrays(*joints)) - (ankles[0] + ankles[1]) / 2
        body = size * (body - _vector(0, 0, body[..., 2].min(0)))
        room = _turned(body, self.heading) + _vector(self.x_m, self.y_m, ANKLE_HEIGHT_M)
        return room.swapaxes(0, 1)


def scatterers_m(joints_m: Floats) -> Floats:
    """[times, joints, 3] -> [times, scatterers, 3], in the order of CROSS_SECTIONS_M2."""
    ends = np.array([[JOINTS.index(a), JOINTS.index(b)] for a, b, _ in _SCATTERERS])
    return joints_m[:, ends].mean(2)


def _vector(x: Signal, y: Signal, z: Signal) -> Floats:
    return np.atleast_2d(np.stack(np.broadcast_arrays(x, y, z), axis=-1))


def _hanging(forward: Signal, left: Signal) -> Floats:
    """The direction of a limb that has swung from straight down."""
    return _vector(np.cos(left) * np.sin(forward), np.sin(left), -np.cos(left) * np.cos(forward))


def _turned(vector: Floats, angle: Signal) -> Floats:
    x, y, z = np.moveaxis(vector, -1, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    return _vector(cos * x - sin * y, sin * x + cos * y, z)
