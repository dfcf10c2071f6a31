"""HuPR: minute-long sequences from two radars, with 14 joints in pixels for each frame."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rfcrate.data.entry import Entry
from rfcrate.data.published.base import Clip, Published
from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.files import read_text

FRAMES_PER_S = 10
MAX_LABEL_BYTES = 2**30
JOINTS = (
    *("r_hip", "r_knee", "r_ankle", "l_hip", "l_knee", "l_ankle", "neck", "head"),
    *("l_shoulder", "l_elbow", "l_wrist", "r_shoulder", "r_elbow", "r_wrist"),
)
_LABELS_FIX = "Use the label file as HuPR publishes it."
_TARGETS = [f"{joint}_{axis}" for joint in JOINTS for axis in "xy"]
_SPLIT_OF_LABEL_FILE = {
    "hrnet_annot_train.json": "train",
    "hrnet_annot_val.json": "validation",
    "hrnet_annot_test.json": "test",
}
# The label files do not name their sequences. HuPR's own configuration gives this order.
_SEQUENCE_ORDER = {
    "train": "2-13 18-30 33 35-37 43-52 58-64 66 71 73-81 83-84 87-97 31-32 53-55 67-70 72 85-86 "
    "100 157-158 160 167-170 177 179-180 187-190 228-230 259-260 263-264 269-270 273-274 102-110 "
    "119 121-124 133-135 138 147-155 162-163 165-166 171-176 182-186 191-193 195-196 198-204 "
    "206-213 215-216 223-226 231-236 258 261-262 265-268 271-272 275-276",
    "validation": "1 14 34 57 65 98 56 99 159 178 101 120 137 156 161 164 181 194 197 205 257",
    "test": "15-16 38 40-42 17 39 244-246 249-254 247-248 255-256",
}


def sequences(split: str) -> list[str]:
    """The folders' names, in the order of the split's label file."""
    spans = [list(map(int, span.split("-"))) for span in _SEQUENCE_ORDER[split].split()]
    return [f"single_{number}" for span in spans for number in range(span[0], span[-1] + 1)]


def _owns(file: Path) -> bool:
    is_radar = file.name == "adc_data.bin" and file.parent.name in ("hori", "vert")
    is_in_sequence = is_radar and re.fullmatch(r"single_\d+", file.parent.parent.name)
    return bool(is_in_sequence) or file.name in _SPLIT_OF_LABEL_FILE


def _read(files: Sequence[Path], _subset: str) -> list[Clip]:
    label_files = [file for file in files if file.name in _SPLIT_OF_LABEL_FILE]
    sequence_folders = (file.parents[1] for file in files if file not in label_files)
    folders = {folder.name: folder for folder in sequence_folders}
    if not label_files:
        fix = "Name a folder that holds both the radar files and hrnet_annot_train.json."
        raise InputError(files[0].parents[2], "is HuPR without its labels", fix)
    clips, missing = [], []
    for file in label_files:
        split = _SPLIT_OF_LABEL_FILE[file.name]
        for name, frames in zip(sequences(split), _labelled_sequences(file, split), strict=False):
            if name in folders:
                clips += [Clip(_entry(folders[name], frame, split, file)) for frame in frames]
            else:
                missing.append(name)
    if missing:
        warn(
            f"left out {len(missing)} labelled sequences with no radar files, such as {missing[0]}"
        )
    return clips


def _labelled_sequences(file: Path, split: str) -> list[list[Any]]:
    try:
        found = json.loads(read_text(file, MAX_LABEL_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(file, f"is not valid JSON ({error})", _LABELS_FIX) from None
    if not (isinstance(found, list) and all(isinstance(frames, list) for frames in found)):
        raise InputError(file, "is not a list of sequences, each a list of frames", _LABELS_FIX)
    if len(found) > len(sequences(split)):
        cause = f"expected at most {len(sequences(split))} sequences, found {len(found)}"
        raise InputError(file, cause, _LABELS_FIX)
    return found


def _entry(folder: Path, frame: Any, split: str, file: Path) -> Entry:
    try:
        number = int(Path(frame["image"]).stem)
        pixels = [float(value) for x, y in frame["joints"] for value in (x, y)]
        targets = tuple(zip(_TARGETS, pixels, strict=True))
    except (TypeError, ValueError, KeyError, OverflowError):
        cause = (
            f"expected each frame of {folder.name} to have a numbered image and joints of shape "
            f"[{len(JOINTS)}, 2], found {frame!r:.80}"
        )
        raise InputError(file, cause, _LABELS_FIX) from None
    start_s, end_s = number / FRAMES_PER_S, (number + 1) / FRAMES_PER_S
    return Entry(folder, targets=targets, split=split, start_s=start_s, end_s=end_s)


HUPR = Published(
    title="HuPR",
    example_path="single_1/hori/adc_data.bin",
    owns=_owns,
    read=_read,
    subsets=("all",),
    splits={"official": {}},
)
