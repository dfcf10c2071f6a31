"""A simulated WiFi gesture data set: short labelled takes, and one long recording to replay."""

from __future__ import annotations

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from rfcrate.data.entry import Entry
from rfcrate.io.console import progress
from rfcrate.simulate.data_sets.writing import split_of, wifi_data_set
from rfcrate.simulate.live import LiveSimulation
from rfcrate.simulate.people.gestures import GESTURES
from rfcrate.simulate.people.upper_body import Person
from rfcrate.simulate.radio.channel import Room
from rfcrate.simulate.radio.impairments import Impairments
from rfcrate.simulate.scene import TYPICAL
from rfcrate.task import IDLE

LABELS = (*GESTURES, IDLE)
TAKE_S = 3.0
ROOMS = 2
STANCE_M = 0.08  # how far from their usual spot a person stands in any one take
LONG_RECORDING_ROUNDS = 2  # of all the gestures


def write_data_set(
    folder: Path,
    radio: str = "intel5300",
    people: int = 6,
    takes: int = 6,
    seed: int = 0,
    impairments: Impairments = TYPICAL,
) -> int:
    """Writes `takes` of each label for each person, and returns how many that makes.

    The last person is the test split, and also the one in the long recording.
    """
    rng = np.random.default_rng(seed)
    rooms = [Room.random(rng) for _ in range(ROOMS)]

    def simulation_of(person: Person, room: Room) -> LiveSimulation:
        x_m, y_m = rng.uniform(-STANCE_M, STANCE_M, 2) + np.array([person.x_m, person.y_m])
        person, own_seed = replace(person, x_m=x_m, y_m=y_m), int(rng.integers(2**63))
        return LiveSimulation(
            radio, seed=own_seed, person=person, room=room, impairments=impairments
        )

    with (
        wifi_data_set(folder, "wifi", radio, people, takes, seed) as draft,
        progress("simulating", people) as advance,
    ):
        for index in range(people):
            person, user, room = Person.random(rng), f"p{index + 1}", index % ROOMS
            for take, label in product(range(takes), LABELS):
                simulation = simulation_of(person, rooms[room])
                simulation.stall(rng.uniform(0, 60))  # so that takes begin at any point of a breath
                if label != IDLE:
                    simulation.perform(label, after_s=rng.uniform(0.35, 0.7))
                path, split = Path(user, f"{label}-{take + 1:02}"), split_of(index, people)
                row = Entry(path, label, user=user, room=f"room{room + 1}", split=split)
                draft.add(simulation, TAKE_S, row)
            advance()
        _write_long_recording(draft.path, simulation_of(person, rooms[room]), rng)
    return len(draft.entries)


def _write_long_recording(
    folder: Path, simulation: LiveSimulation, rng: np.random.Generator
) -> None:
    end_s = 2.0
    for label in rng.permutation(list(GESTURES) * LONG_RECORDING_ROUNDS):
        start_s = end_s + rng.uniform(3.5, 5.0)
        end_s = simulation.perform(str(label), after_s=start_s).end_s
    (folder / f"session{simulation.radio.suffix}").write_bytes(simulation.record(end_s + 4.0))
    truth = [
        {"label": each.label, "start_s": round(each.start_s, 3), "end_s": round(each.end_s, 3)}
        for each in simulation.movements
    ]
    (folder / "session.json").write_text(json.dumps(truth, indent=2) + "\n")
