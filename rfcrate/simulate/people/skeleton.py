"""A stick figure of 14 joints, for the radios that resolve a whole body."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats

OverTime = Floats | float  # a value for each time, or one for all
_LIMB_JOINTS = ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")
JOINTS = ("neck", "head", *(f"{side}_{joint}" for side in "rl" for joint in _LIMB_JOINTS))
ANKLE_HEIGHT_M = 0.08
_NECK_M, _HEAD_M, _SHOULDERS_M = 0.52, 0.72, 0.48  # up the trunk from the hips
_HALF_HIPS_M, _HALF_SHOULDERS_M = 0.1, 0.2  # half of their widths
_THIGH_M, _SHIN_M = 0.43, 0.42
_ELBOW_M, _WRIST_M = 0.3, 0.57  # from the shoulder; the arms stay straight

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

    x_m: OverTime = 0.0  # of the point between the ankles
    y_m: OverTime = 0.0
    heading: OverTime = 0.0  # from the x axis
    lean: OverTime = 0.0  # of the trunk, forwards
    twist: OverTime = 0.0  # of the shoulders, to the left
    thighs: tuple[OverTime, OverTime] = (0.0, 0.0)  # forwards
    knees: tuple[OverTime, OverTime] = (0.0, 0.0)
    arms_forward: tuple[OverTime, OverTime] = (0.0, 0.0)
    arms_out: tuple[OverTime, OverTime] = (0.1, 0.1)

    def joints_m(self, size: float = 1.0) -> Floats:
        """[times, JOINTS, 3] in the room, with z up. At size 1 the figure is about 1.7 m tall."""
        # First in the body's own axes (forward, left, up), with the origin between the hips.
        trunk = _vector(np.sin(self.lean), 0, np.cos(self.lean))
        joints, ankles = [_NECK_M * trunk, _HEAD_M * trunk], []
        for index, side in enumerate((-1, 1)):
            thigh, out, forward = self.thighs[index], self.arms_out[index], self.arms_forward[index]
            hip = _vector(0, _HALF_HIPS_M * side, 0)
            knee = hip + _THIGH_M * _hanging(thigh, 0)
            ankle = knee + _SHIN_M * _hanging(thigh - self.knees[index], 0)
            collarbone = _rotated_about_z(_vector(0, _HALF_SHOULDERS_M * side, 0), self.twist)
            shoulder = _SHOULDERS_M * trunk + collarbone
            arm = _rotated_about_z(_hanging(forward - self.lean, side * out), self.twist)
            elbow, wrist = shoulder + _ELBOW_M * arm, shoulder + _WRIST_M * arm
            joints += [hip, knee, ankle, shoulder, elbow, wrist]
            ankles.append(ankle)
        body = np.stack(np.broadcast_arrays(*joints))  # [joints, times, 3]
        body = body - (ankles[0] + ankles[1]) / 2
        lowest_m = body[..., 2].min(0)  # whichever joint is lowest rests on the floor
        body = size * (body - _vector(0, 0, lowest_m))
        room = _rotated_about_z(body, self.heading) + _vector(self.x_m, self.y_m, ANKLE_HEIGHT_M)
        return room.swapaxes(0, 1)


def scatterers_m(joints_m: Floats) -> Floats:
    """[times, joints, 3] -> [times, scatterers, 3], in the order of CROSS_SECTIONS_M2."""
    ends = np.array([[JOINTS.index(a), JOINTS.index(b)] for a, b, _ in _SCATTERERS])
    return joints_m[:, ends].mean(2)


def _vector(x: OverTime, y: OverTime, z: OverTime) -> Floats:
    """[times, 3], or [1, 3] if all three are constant."""
    return np.atleast_2d(np.stack(np.broadcast_arrays(x, y, z), axis=-1))


def _hanging(forward: OverTime, left: OverTime) -> Floats:
    """The direction of a limb that has swung from straight down."""
    return _vector(np.cos(left) * np.sin(forward), np.sin(left), -np.cos(left) * np.cos(forward))


def _rotated_about_z(vector: Floats, angle: OverTime) -> Floats:
    x, y, z = np.moveaxis(vector, -1, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    return _vector(cos * x - sin * y, sin * x + cos * y, z)
