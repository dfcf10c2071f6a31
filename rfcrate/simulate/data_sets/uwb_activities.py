"""A simulated UWB activity data set, in OPERAnet's CSV format.

A packet's impulse response is a sum of pulses, one for each path of length d:
h(t) = sum_p a_p pulse(t - d_p / c) exp(-2 pi j f d_p / c).
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rfcrate.array_types import Complexes, Floats, Ints
from rfcrate.io.console import progress
from rfcrate.io.files import atomic_folder
from rfcrate.simulate.data_sets.writing import NOTICE_FILE, split_of, write_notice
from rfcrate.simulate.people.activities import Act, Routine
from rfcrate.simulate.people.skeleton import CROSS_SECTIONS_M2, scatterers_m
from rfcrate.simulate.radio.channel import LIGHT_M_PER_S, phasor
from rfcrate.task import IDLE

CARRIER_HZ = 3993.6e6
TAP_M = LIGHT_M_PER_S / 998.4e6  # the path length from one tap to the next
TAPS, FIRST_PATH_TAP = 35, 3
PULSE_TAPS = 0.9  # the standard deviation of a Gaussian pulse
DIRECT_COUNTS, NOISE_COUNTS = 100.0, 0.3
RATE_HZ, LOSS = 100, 0.03  # of each link
NODES_M = np.array([(-2.0, -2.0, 1.5), (2.0, -2.0, 1.5), (-2.0, 2.0, 1.5)])
LINKS = ((0, 1), (0, 2))
WALL_REFLECTION = 0.4
START_OF_LOG_MS = 14 * 3_600_000  # since midnight
FIRST_PATH_INDEX = 745  # where the chip's own buffer has the first path: the column fp_index
COLUMNS = "timestamp,activity,exp_no,person_id,room_no,tx_id,rx_id,fp_index"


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
                file.writelines(_log_lines(routine, person, walls_m, rng))
            split = split_of(person - 1, people)
            rows += [
                f"{name},{act.start_s},{act.end_s},{tx}-{rx},{act.label},p{person},{split}"
                for act in _labelled_acts(routine)
                for tx, rx in LINKS
            ]
            advance()
        (draft / "manifest.csv").write_text("\n".join(rows) + "\n")
        write_notice(draft, "uwb", people=people, takes=takes, seed=seed)
    return len(rows) - 1


def impulse_responses(
    ends_m: Floats, walls_m: Floats, body_m: Floats, first_path_taps: Floats
) -> Complexes:
    """[packets, TAPS] between the two nodes `ends_m`, on a scale where the direct path is 1.

    `walls_m` are at two values of x, then two of y. `body_m` is [packets, scatterers, 3].
    """
    # An echo off a wall comes from the transmitter's mirror image. Row 0 is the transmitter.
    images_m = np.tile(ends_m[0], (1 + len(walls_m), 1))
    for wall, (axis, place_m) in enumerate(zip((0, 0, 1, 1), walls_m, strict=True), start=1):
        images_m[wall, axis] = 2 * place_m - ends_m[0, axis]
    static_m = np.linalg.norm(images_m - ends_m[1], axis=1)
    direct_m = static_m[0]
    paths = [(direct_m, 1 / direct_m)]  # (length, amplitude)
    paths += [(length_m, WALL_REFLECTION / length_m) for length_m in static_m[1:]]
    for places_m, area_m2 in zip(body_m.swapaxes(0, 1), CROSS_SECTIONS_M2, strict=True):
        out_m, back_m = np.linalg.norm(places_m - ends_m[:, None], axis=2)
        paths.append((out_m + back_m, np.sqrt(area_m2 / (4 * np.pi)) / (out_m * back_m)))
    cir = np.zeros((len(body_m), TAPS), np.complex64)
    for length_m, amplitude in paths:
        tap = (first_path_taps + (length_m - direct_m) / TAP_M).astype(np.float32)
        from_peak = np.abs(np.arange(TAPS, dtype=np.float32) - tap[:, None]).clip(max=8)
        wave = phasor(np.atleast_1d(-CARRIER_HZ * length_m / LIGHT_M_PER_S))
        scaled = (amplitude * direct_m * wave).astype(np.complex64)
        cir += scaled[:, None] * np.exp(-0.5 * (from_peak / PULSE_TAPS) ** 2)
    return cir


def _labelled_acts(routine: Routine) -> Iterator[Act]:
    """Every activity, and some of the rests, so that no class outnumbers the others by much."""
    for index, act in enumerate(routine.acts):
        if index % 5 == 1:
            yield Act(IDLE, round(routine.acts[index - 1].end_s + 0.5, 2), act.start_s)
        yield act


def _log_lines(
    routine: Routine, person: int, walls_m: Floats, rng: np.random.Generator
) -> Iterator[str]:
    """The links take turns, one packet to a time slot."""
    slot_count = round(routine.duration_s * RATE_HZ * len(LINKS))
    size = rng.uniform(0.9, 1.1)
    arrives = rng.random(slot_count) >= LOSS
    arrives[0] = True  # the manifest's times count from the first packet
    slots = np.flatnonzero(arrives)
    time_s, links = slots / (RATE_HZ * len(LINKS)), slots % len(LINKS)
    body_m = scatterers_m(routine.posture(time_s).joints_m(size))
    taps, tap_fractions = _measure(links, walls_m, body_m, rng)
    labels = np.full(len(slots), "noactivity", object)
    for act in routine.acts:
        labels[(act.start_s <= time_s) & (time_s < act.end_s)] = act.label

    yield COLUMNS + "".join(f",cir{tap + 1}" for tap in range(TAPS)) + "\n"
    taps_format = ",%.1f%+.1fi" * TAPS + "\n"
    for row, slot in enumerate(slots.tolist()):
        tx, rx = LINKS[links[row]]
        if slot // len(LINKS) % 2:  # every other packet of a link is the reply
            tx, rx = rx, tx
        fp_index = FIRST_PATH_INDEX + tap_fractions[row]
        cells = f"{_clock(time_s[row])},{labels[row]},exp_{person:03},p{person},1,{tx},{rx}"
        yield f"{cells},{fp_index}" + taps_format % tuple(taps[row].tolist())


def _measure(
    links: Ints, walls_m: Floats, body_m: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """What the receivers report: [packets, 2 TAPS], real and imaginary interleaved, and how far
    each packet's first path lies past a whole tap.

    The nodes share no clock, so each packet has its own phase, gain and timing.
    """
    packets = len(links)
    tap_fractions = rng.integers(64, size=packets) / 64
    cir = np.empty((packets, TAPS), np.complex64)
    for index, nodes in enumerate(LINKS):
        on_link, ends_m = links == index, NODES_M[list(nodes)]
        first_path_taps = FIRST_PATH_TAP + tap_fractions[on_link]
        cir[on_link] = impulse_responses(ends_m, walls_m, body_m[on_link], first_path_taps)
    gain = DIRECT_COUNTS * rng.uniform(0.9, 1.1, packets)
    cir *= (gain * phasor(rng.random(packets)))[:, None]
    noise = rng.normal(0, NOISE_COUNTS, (packets, 2 * TAPS))
    return cir.view(np.float32) + noise, tap_fractions


def _clock(time_s: float) -> str:
    seconds, ms = divmod(START_OF_LOG_MS + round(1000 * time_s), 1000)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{ms:03}"
