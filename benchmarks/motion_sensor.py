"""How well `rfcrate watch` tells motion from rest, on real recordings, beside the detector's gate.

    RFCRATE_DATA=... python benchmarks/motion_sensor.py [--split train]

Each recording is a stream of its own. A one-second span counts as motion if the states that were
reported say so for at least half of it. Every span has its recording's label, although the `still`
recordings begin and end with someone moving: the last column leaves out 10 s at each end.
"""

from __future__ import annotations

import argparse
import csv
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rfcrate.array_types import Array
from rfcrate.capture import Packets, read_capture
from rfcrate.io.console import say, say_table
from rfcrate.signal import WifiFrontEnd
from rfcrate_runtime.detector import DetectorSettings, MotionState
from rfcrate_runtime.detector.gate import MotionGate
from rfcrate_runtime.detector.motion_sensor import MotionSensor

# (data set, label) of motion and of rest
PAIRS = {
    "ESP32": (("esp32-motion", "motion"), ("esp32-motion", "idle")),
    "Intel, 20 Hz": (("activities", "walk"), ("still", "idle")),
}
ONSET_RECORDING, ONSET_PACKET = "esp32-motion/other/c3-idle-then-motion.npz", 3040
EDGE_S = 10
SAMPLES_PER_SPAN = 20


def watch_states(packets: Packets) -> list[MotionState]:
    sensor = MotionSensor()
    results = sensor.push_packets(packets) + sensor.finish()
    return [result for result in results if isinstance(result, MotionState)]


def gate_states(packets: Packets) -> list[MotionState]:
    """The gate with its default settings, which learns rest from the recent past."""
    front_end = WifiFrontEnd(layout=packets.layout)
    hops = front_end.open().push(packets)
    gate = MotionGate(DetectorSettings(), front_end.hop_duration_s)
    states = [MotionState("still", 0.0)]
    for end_s, motion_db in zip(hops.end_s, hops.motion_db, strict=True):
        gate.update(float(motion_db))
        if gate.is_open != (states[-1].state == "motion"):
            states.append(MotionState("motion" if gate.is_open else "still", float(end_s)))
    return states


Method = Callable[[Packets], list[MotionState]]
METHODS: dict[str, Method] = {"watch": watch_states, "gate": gate_states}


def read(path: Path) -> Packets:
    capture = read_capture(path)
    return Packets(capture.layout, capture.csi, capture.time_s)


def recordings(folder: Path, label: str, split: str) -> list[Packets]:
    with (folder / "manifest.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["split"] == split]
    return [read(folder / row["path"]) for row in rows if row["label"] == label]


def moving_spans(states: list[MotionState], packets: Packets) -> Array:
    spans = int(packets.time_s[-1] + 0.05)  # a recording of 9.99 s has ten
    samples_s = (np.arange(spans * SAMPLES_PER_SPAN) + 0.5) / SAMPLES_PER_SPAN
    in_force = np.searchsorted([state.time_s for state in states], samples_s)
    is_moving = np.array([False, *(state.state == "motion" for state in states)])[in_force]
    return np.asarray(is_moving.reshape(spans, -1).mean(1) >= 0.5)


def scores(method: Method, moving: list[Packets], resting: list[Packets]) -> list[str]:
    hits = np.concatenate([moving_spans(method(packets), packets) for packets in moving])
    at_rest = [(method(packets), packets) for packets in resting]
    false = np.concatenate([moving_spans(*pair) for pair in at_rest])
    f1 = 2 * hits.sum() / (hits.sum() + len(hits) + false.sum())
    return [
        f"{f1:.1%}",
        f"{(~hits).sum()} of {len(hits)}",
        f"{false.sum()} of {len(false)}",
        motions_per_hour(at_rest, edge_s=0),
        motions_per_hour(at_rest, EDGE_S),
    ]


def motions_per_hour(at_rest: list[tuple[list[MotionState], Packets]], edge_s: float) -> str:
    count, total_s = 0, 0.0
    for states, packets in at_rest:
        end_s = packets.time_s[-1] - edge_s
        count += sum(each.state == "motion" and edge_s <= each.time_s < end_s for each in states)
        total_s += max(end_s - edge_s, 0)
    return f"{3600 * count / total_s:.0f} ({count} in {total_s:.0f} s)" if total_s else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="test", choices=["train", "test"])
    split, data = parser.parse_args().split, Path(os.environ["RFCRATE_DATA"])

    rows = [["", "", "F1", "missed", "false", "false motions an hour", "less the ends"]]
    for title, pair in PAIRS.items():
        moving, resting = (recordings(data / name, label, split) for name, label in pair)
        rows += [[title, name, *scores(each, moving, resting)] for name, each in METHODS.items()]
    say_table(rows)

    packets = read(data / ONSET_RECORDING)
    onset_s = packets.time_s[ONSET_PACKET]
    for name, method in METHODS.items():
        starts_s = [state.time_s - onset_s for state in method(packets) if state.state == "motion"]
        delays_s = [start_s for start_s in starts_s if start_s >= 0]
        delay = f"{delays_s[0]:.2f} s after it began" if delays_s else "never"
        say(f"{name}: motion is reported {delay}, and {len(starts_s) - len(delays_s)} times before")


if __name__ == "__main__":
    main()
