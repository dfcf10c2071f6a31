"""A person as the radio sees one: a breathing chest, two hands and two forearms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.simulate.people.gestures import GESTURES
from rfcrate.simulate.radio.channel import Reflector

CHEST_CROSS_SECTION_M2 = 0.3
HAND_CROSS_SECTION_M2 = 0.25  # raised well above a bare hand's, to stand for the wrist and sleeve
FOREARM_CROSS_SECTION_M2 = 0.1
FOREARM_TRAVEL = 0.55  # how far the forearm moves, as a share of the hand's way
BREATH_DEPTH_M = 0.002
MIRROR = np.array([1.0, -1.0, 1.0])  # swaps left and right


@dataclass(frozen=True)
class Movement:
    """One performance of a gesture."""

    label: str
    start_s: float
    end_s: float
    stretch: tuple[float, float, float] = (1.0, 1.0, 1.0)  # scales the path: forward, left, up


@dataclass(frozen=True)
class Person:
    """Stands at (`x_m`, `y_m`) and faces `heading_rad`, measured from the x axis."""

    size: float = 1.0
    speed: float = 1.0
    x_m: float = 0.0
    y_m: float = -1.4
    heading_rad: float = 1.0
    breaths_per_s: float = 0.25

    @staticmethod
    def random(rng: np.random.Generator) -> Person:
        return Person(
            size=rng.uniform(0.88, 1.12),
            speed=rng.uniform(0.88, 1.12),
            x_m=rng.uniform(-0.3, 0.3),
            y_m=rng.uniform(-1.7, -1.2),
            heading_rad=rng.uniform(0.85, 1.15),
            breaths_per_s=rng.uniform(0.2, 0.33),
        )

    def perform(self, label: str, start_s: float, rng: np.random.Generator) -> Movement:
        """No two performances have quite the same pace or shape."""
        duration_s = GESTURES[label].duration_s / (self.speed * rng.uniform(0.93, 1.07))
        forward, left, up = rng.uniform(0.88, 1.12, 3)
        return Movement(label, start_s, start_s + duration_s, (forward, left, up))

    def reflectors(self, time_s: Floats, movements: Sequence[Movement]) -> list[Reflector]:
        breath_m = BREATH_DEPTH_M * np.sin(2 * np.pi * self.breaths_per_s * time_s)
        chest = np.outer(breath_m, (1, 0, 0)) + np.array([0.0, 0.0, 1.3])
        parts = [(chest, CHEST_CROSS_SECTION_M2)]
        for side, offset in zip((1, MIRROR), _hand_offsets(time_s, movements), strict=True):
            hand = side * (np.array([0.25, -0.24, 1.15]) + offset)
            forearm = side * (np.array([0.12, -0.26, 1.1]) + FOREARM_TRAVEL * offset)
            parts += [(hand, HAND_CROSS_SECTION_M2), (forearm, FOREARM_CROSS_SECTION_M2)]
        return [Reflector(self._in_room(place), area * self.size**2) for place, area in parts]

    def _in_room(self, place: Floats) -> Floats:
        """From the body's own axes (forward, left, up) to the room's."""
        cos, sin = np.cos(self.heading_rad), np.sin(self.heading_rad)
        axes = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        return self.size * place @ axes + np.array([self.x_m, self.y_m, 0])


def _hand_offsets(time_s: Floats, movements: Sequence[Movement]) -> tuple[Floats, Floats]:
    """How far each hand is from rest, [times, 3], or [1, 3] if it does not move.

    The left hand's offset is mirrored, as if it were a right hand.
    """
    right, left = np.zeros((1, 3)), np.zeros((1, 3))
    for movement in movements:
        gesture = GESTURES[movement.label]
        progress = (time_s - movement.start_s) / (movement.end_s - movement.start_s)
        offset = gesture.right_hand(progress) * movement.stretch
        right = right + offset
        if gesture.both_hands:
            left = left + offset
    return right, left
