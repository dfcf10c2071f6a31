"""One radio, one room and one person, for as long as you like: gestures in, bytes out.

simulation = LiveSimulation("esp32", seed=1)
data = simulation.record(2.0)  # two seconds at rest
simulation.perform("push", after_s=0.5)
data += simulation.record(4.0)
simulation.movements  # what happened when
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.errors import InputError, suggest
from rfcrate.simulate.people.gestures import GESTURES
from rfcrate.simulate.people.upper_body import Movement, Person
from rfcrate.simulate.radio.channel import Reflector, Room
from rfcrate.simulate.radio.impairments import Impairments
from rfcrate.simulate.scene import TYPICAL, Scene


class LiveSimulation(Scene):
    """A person or room that is not given is drawn from `seed`."""

    def __init__(
        self,
        radio: str = "intel5300",
        *,
        seed: int = 0,
        person: Person | None = None,
        room: Room | None = None,
        impairments: Impairments = TYPICAL,
        rate_hz: float = 100.0,
        clock_start_us: int = 1_000_000,
    ) -> None:
        rng = np.random.default_rng(seed)
        self.person = person or Person.random(rng)
        self.movements: list[Movement] = []
        room = room or Room.random(rng)
        super().__init__(radio, room, self._reflectors, rng, rate_hz, impairments, clock_start_us)

    def perform(self, label: str, after_s: float = 0.0) -> Movement:
        """Has the person start a gesture `after_s` from now."""
        if label not in GESTURES:
            raise InputError(label, "is not a simulated gesture", suggest(label, GESTURES))
        movement = self.person.perform(label, self.time_s + after_s, self._rng)
        self.movements.append(movement)
        return movement

    def _reflectors(self, time_s: Floats) -> list[Reflector]:
        under_way = [m for m in self.movements if m.end_s > time_s[0] and m.start_s < time_s[-1]]
        return self.person.reflectors(time_s, under_way)
