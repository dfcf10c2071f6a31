"""A simulated UWB activity data set, in OPERAnet's CSV format.

A packet's impulse response is a sum of pulses, one for each path of length d:
h(t) = sum_p a_p pulse(t - d_p / c) exp(-2 pi j f d_p / c).
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.io.console import progress
from rfcrate.io.files import atomic_folder
from rfcrate.simulate.data_sets.writing import NOTICE_FILE
from rfcrate.simulate.people.activities import Act, Routine
from rfcrate.simulate.people.skeleton import CROSS_SECTIONS_M2, scatterers_m
from rfcrate.simulate.radio.channel import LIGHT_M_PER_S, phasor
from rfcrate.task import IDLE

CARRIER_HZ = 3993.6e6
TAP_M = LIGHT_M_PER_S / 998.4e6  # of path length
TAPS, FIRST_PATH_TAP = 35, 3
PULSE_TAPS = 0.9  # the standard deviation of a Gaussian pulse
DIRECT_COUNTS, NOISE_COUNTS = 100.0, 0.3
RATE_HZ, LOSS = 100, 0.03  # of each link
NODES_M = np.array([(-2.0, -2.0, 1.5), (2.0, -2.0, 1.5), (-2.0, 2.0, 1.5)])
LINKS = ((0, 1), (0, 2))
WALL_REFLECTION = 0.4
START_OF_DAY_MS = 14 * 3_600_000
COLUMNS = "timestamp,activity,exp_no,person_id,room_no,tx_id,rx_id,fp_index"
NOTICE = """\
These recordings are simulated. No radio and no person took part.
Made by: rfcrate simulate uwb --people {people} --takes {takes} --seed {seed}
"""


def write_data_set(folder: Path, people: int = 6, takes: int = 4, seed: int = 0) -> int:
    """Writes a log for each person, who does each activity `takes` times, and returns the number
    of labelled stretches. The last person is the test split."""
    rng = np.random.default_rng(seed)
    walls_m = rng.uniform(2.3, 3.5, 4) * (-1, 1, -1, 1)
    rows = ["path,start_s,end_s,link,label,user,split"]
    with atomic_folder(folder, NOTICE_FILE) as draft, progress("simulating", people) as advance:
        for person in range(1, people + 1):
            name, routine = f"uwb1_exp{person:03}.csv", Routine.random(takes, rng)
            with (draft / name).open("w") as file:
                file.writelines(_log(routine, person, walls_m, rng))
            split = "test" if 1 < person == people else "train"
            rows += [
                f"{name},{act.start_s},{act.end_s},{tx}-{rx},{act.label},p{person},{split}"
                for act in _labelled(routine)
                for tx, rx in LINKS
            ]
            advance()
        (draft / "manifest.csv").write_text("\n".join(rows) + "\n")
        (draft / NOTICE_FILE).write_text(NOTICE.format(people=people, takes=takes, seed=seed))
    return len(rows) - 1


def impulse_responses(
    ends_m: Floats, walls_m: Floats, body_m: Floats, first_path_taps: Floats
) -> Complexes:
    """[packets, TAPS] between the two nodes `ends_m`, on a scale where the direct path is 1.

    `walls_m` are at two values of x, then two of y. `body_m` is [packets, scatterers, 3].
    """
    images_m = np.tile(ends_m[0], (1 + len(walls_m), 1))
    for wall, (axis, place_m) in enumerate(zip((0, 0, 1, 1), walls_m, strict=True), start=1):
        images_m[wall, axis] = 2 * place_m - ends_m[0, axis]
    static_m = np.linalg.norm(images_m - ends_m[1], axis=1)
    paths = [(static_m[0], 1 / static_m[0])]
    paths += [(length_m, WALL_REFLECTION / length_m) for length_m in static_m[1:]]
    for places_m, area_m2 in zip(body_m.swapaxes(0, 1), CROSS_SECTIONS_M2, strict=True):
        out_m, back_m = np.linalg.norm(places_m - ends_m[:, None], axis=2)
        paths.append((out_m + back_m, np.sqrt(area_m2 / (4 * np.pi)) / (out_m * back_m)))
    cir = np.zeros((len(body_m), TAPS), np.complex64)
    for length_m, amplitude in paths:
        tap = (first_path_taps + (length_m - static_m[0]) / TAP_M).astype(np.float32)
        distance = np.abs(np.arange(TAPS, dtype=np.float32) - tap[:, None]).clip(max=8)
        wave = phasor(np.atleast_1d(-CARRIER_HZ * length_m / LIGHT_M_PER_S))
        scaled = (amplitude * static_m[0] * wave).astype(np.complex64)
        cir += scaled[:, None] * np.exp(-0.5 * (distance / PULSE_TAPS) ** 2)
    return cir


def _labelled(routine: Routine) -> Iterator[Act]:
    """Every activity, and some of the rests, so that no class outnumbers the others by much."""
    for index, act in enumerate(routine.acts):
        if index % 5 == 1:
            yield Act(IDLE, round(routine.acts[index - 1].end_s + 0.5, 2), act.start_s)
        yield act


def _log(routine: Routine, person: int, walls_m: Floats, rng: np.random.Generator) -> Iterator[str]:
    count, size = round(routine.duration_s * RATE_HZ * len(LINKS)), rng.uniform(0.9, 1.1)
    turns = np.flatnonzero((rng.random(count) >= LOSS) | (np.arange(count) == 0))
    time_s, links = turns / (RATE_HZ * len(LINKS)), turns % len(LINKS)
    body_m = scatterers_m(routine.posture(time_s).joints_m(size))
    # The nodes share no clock: each packet has its own phase, gain and place between two taps.
    fractions = rng.integers(64, size=len(turns)) / 64
    cir = np.empty((len(turns), TAPS), np.complex64)
    for index, nodes in enumerate(LINKS):
        own, ends_m = links == index, NODES_M[list(nodes)]
        cir[own] = impulse_responses(ends_m, walls_m, body_m[own], FIRST_PATH_TAP + fractions[own])
    cir *= (DIRECT_COUNTS * rng.uniform(0.9, 1.1, len(cir)) * phasor(rng.random(len(cir))))[:, None]
    parts = cir.view(np.float32) + rng.normal(0, NOISE_COUNTS, (len(cir), 2 * TAPS))
    labels = np.full(len(turns), "noactivity", object)
    for act in routine.acts:
        labels[(act.start_s <= time_s) & (time_s < act.end_s)] = act.label
    yield COLUMNS + "".join(f",cir{tap + 1}" for tap in range(TAPS)) + "\n"
    taps_format = ",%.1f%+.1fi" * TAPS + "\n"
    for row, turn in enumerate(turns.tolist()):
        seconds, ms = divmod(START_OF_DAY_MS + round(1000 * time_s[row]), 1000)
        clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{ms:03}"
        tx, rx = LINKS[links[row]][:: (-1) ** (turn // len(LINKS))]
        start = (
            f"{clock},{labels[row]},exp_{person:03},p{person},1,{tx},{rx},{745 + fractions[row]}"
        )
        yield start + taps_format % tuple(parts[row].tolist())
