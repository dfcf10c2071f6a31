"""A simulated 2D pose data set: two radars as in HuPR, and a camera between them for the labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.capture.radar.dca1000 import FILE_NAME
from rfcrate.io.console import progress
from rfcrate.io.files import atomic_folder
from rfcrate.simulate.data_sets.writing import NOTICE_FILE, split_of, write_notice
from rfcrate.simulate.people.skeleton import CROSS_SECTIONS_M2, JOINTS, Posture, scatterers_m
from rfcrate.simulate.radio.fmcw import Radar, digitise

FULL = Radar(chirps=192, samples=256, chirp_period_s=60e-6, sweep_hz=3.0e9)  # HuPR's frames
SMALL = Radar(chirps=48, samples=64, chirp_period_s=240e-6, sweep_hz=1.25e9)
RATE_HZ, TAKE_FRAMES = 10, 10
HEIGHT_M = 1.0  # of the radars and the camera
PICTURE_PIXELS, FOCAL_PIXELS = 256, 200
FURNITURE = 6  # pieces, each a static point of one square metre
RECIPE_FILE = "recipe.yaml"
SMALL_RECIPE = """\
# The frames here are a sixteenth of HuPR's size. A range bin is 12 cm.
base: radar-pose
size: nano
front_end:
  chirps: 48
  samples: 64
  first_range_bin: 16
  range_bins: 16
  azimuth_bins: 16
  elevation_bins: 2
  patch: [8, 8]
"""


def write_data_set(
    folder: Path, people: int = 6, takes: int = 12, seed: int = 0, full_frames: bool = False
) -> int:
    """Writes `takes` of a second for each person, and returns the number of labelled frames.

    The last person is the test split.
    """
    rng, radar = np.random.default_rng(seed), FULL if full_frames else SMALL
    furniture_m = rng.uniform((-2.5, 1.5, -1.0), (2.5, 5.0, 1.0), (FURNITURE, 3))
    targets = ",".join(f"{joint}_{axis}" for joint in JOINTS for axis in "xy")
    rows = [f"path,start_s,end_s,user,split,{targets}"]
    with atomic_folder(folder, NOTICE_FILE) as draft, progress("simulating", people) as advance:
        for person in range(people):
            size, split = rng.uniform(0.9, 1.1), split_of(person, people)
            for take in range(takes):
                name, motion = f"single_{person * takes + take + 1}", _random_motion(rng)
                pixels = _record(draft / name, radar, motion, size, furniture_m, rng)
                for frame, joints in enumerate(pixels):
                    times = f"{frame / RATE_HZ:g},{(frame + 1) / RATE_HZ:g}"
                    values = ",".join(f"{value:.1f}" for value in joints.ravel())
                    rows.append(f"{name},{times},p{person + 1},{split},{values}")
            advance()
        (draft / "manifest.csv").write_text("\n".join(rows) + "\n")
        (draft / RECIPE_FILE).write_text("base: radar-pose\n" if full_frames else SMALL_RECIPE)
        write_notice(
            draft,
            "radar",
            sensor="radar",
            people=people,
            takes=takes,
            seed=seed,
            full_frames=full_frames,
        )
    return len(rows) - 1


def photograph(places_m: Floats) -> Floats:
    """A pinhole camera that looks along y: [..., 3] -> pixels [..., 2], right and down."""
    right_and_down_m = places_m[..., [0, 2]] * (1, -1)
    depth_m = places_m[..., [1]]
    return PICTURE_PIXELS / 2 + FOCAL_PIXELS * right_and_down_m / depth_m


def _random_motion(rng: np.random.Generator) -> Callable[[Floats], Posture]:
    """Someone who faces the radars, steps about and waves each arm at a pace of its own."""
    # A sine each for x, y, the steps, the right arm, the left arm, and the arms' reach forward.
    rates_hz = rng.uniform((0.1, 0.15, 0.7, 0.3, 0.3, 0.3), (0.25, 0.3, 1.1, 0.7, 0.7, 0.7))
    phases = rng.uniform(0, 2 * np.pi, len(rates_hz))

    def posture(time_s: Floats) -> Posture:
        sines = np.sin(2 * np.pi * np.outer(time_s, rates_hz) + phases)
        x, y, step, right, left, reach = sines.T
        return Posture(
            x_m=0.6 * x,
            y_m=2.9 + 0.4 * y,
            heading=-np.pi / 2,
            thighs=(0.25 * step, -0.25 * step),
            knees=(0.2 - 0.2 * step, 0.2 + 0.2 * step),
            arms_forward=(0.3 + 0.3 * reach, 0.3 - 0.3 * reach),
            arms_out=(1.2 + 1.1 * right, 1.2 + 1.1 * left),
        )

    return posture


def _record(
    folder: Path,
    radar: Radar,
    motion: Callable[[Floats], Posture],
    size: float,
    furniture_m: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Writes both radars' files, and gives the joints in pixels, [frames, joints, 2]."""
    time_s = np.arange(TAKE_FRAMES)[:, None] / RATE_HZ + radar.chirp_times_s  # [frames, chirps]
    joints_m = motion(time_s.ravel()).joints_m(size) - (0, 0, HEIGHT_M)
    still_m = np.broadcast_to(furniture_m, (time_s.size, *furniture_m.shape))
    everything_m = np.concatenate([scatterers_m(joints_m), still_m], axis=1)
    frames_m = np.split(everything_m, TAKE_FRAMES)  # each is [chirps, scatterers, 3]
    areas_m2 = np.concatenate([CROSS_SECTIONS_M2 * size**2, np.ones(len(furniture_m))])
    for name, mounted in (("hori", radar), ("vert", replace(radar, on_its_side=True))):
        (folder / name).mkdir(parents=True)
        frames = (digitise(mounted.echoes(places_m, areas_m2), rng) for places_m in frames_m)
        (folder / name / FILE_NAME).write_bytes(b"".join(frames))
    mid_frame_m = joints_m[radar.chirps // 2 :: radar.chirps]
    return photograph(mid_frame_m)
