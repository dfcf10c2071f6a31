"""Takes from logs that carry their own labels in a column: one for each run of a label."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rfcrate.capture import CaptureOptions
from rfcrate.capture.labels import labelled_stretches
from rfcrate.data.entry import Entry
from rfcrate.data.manifest.reading import composed
from rfcrate.errors import InputError
from rfcrate.io.console import note, progress, warn

MIN_TAKE_S = 0.5  # a shorter run holds no whole frame of the Doppler spectrum
# A class that was recorded in one go is cut into parts, so that some of it can validate.
_MAX_PARTS, _MIN_PART_S = 5, 3.0
_NO_LABEL = ("", "unknown", "nan")  # an empty cell, as typed, as console_test and as pandas fill it


def entries_by_label_column(
    files: Sequence[Path], options: CaptureOptions, data_set: Path
) -> list[Entry]:
    """Empty if none of `files` has labels. One that cannot be read is an error only then."""
    entries: list[Entry] = []
    problems: list[InputError] = []
    with progress("Reading labels", len(files)) as advance:
        for file in files:
            try:
                entries += _entries_of_log(file, options)
            except InputError as error:
                problems.append(error)
            advance()
    if not entries and problems:
        raise problems[0]
    if not entries:
        return []
    for problem in problems:
        warn(f"left out {problem}")
    labelled = {entry.path for entry in entries} | {Path(problem.subject) for problem in problems}
    suffixes = {path.suffix for path in labelled}
    if others := [file for file in files if file not in labelled and file.suffix in suffixes]:
        warn(f"left out files with no labelled packet: {len(others)}, such as {others[0]}")
    return _as_takes(entries, data_set)


def with_labels_of_logs(rows: list[Entry], options: CaptureOptions, manifest: Path) -> list[Entry]:
    """A manifest with no labels or targets may still give each labelled log its user and split."""
    if any(row.label or row.targets or not row.is_whole_file for row in rows):
        return rows
    row_of = {row.path: row for row in rows if os.path.isfile(row.path)}  # noqa: PTH113
    takes = entries_by_label_column(list(row_of), options, manifest)
    if takes and len(row_of) < len(rows):
        warn(
            f"{manifest}: left out {len(rows) - len(row_of)} rows that name no file, or repeat one"
        )
    return [
        replace(row_of[take.path], label=take.label, start_s=take.start_s, end_s=take.end_s)
        for take in takes
    ] or rows


def _entries_of_log(file: Path, options: CaptureOptions) -> list[Entry]:
    return [
        Entry(file, composed(label), start_s=round(start_s, 6), end_s=round(end_s, 6))
        for label, start_s, end_s in labelled_stretches(file, options)
        if label.lower() not in _NO_LABEL
    ]


def _as_takes(runs: Sequence[Entry], data_set: Path) -> list[Entry]:
    long_runs = [run for run in runs if _duration_s(run) >= MIN_TAKE_S]
    if not long_runs:
        cause = f"keeps no label for {MIN_TAKE_S:g} s, so it has no takes"
        raise InputError(data_set, cause, "Keep the rows in order of time; do not shuffle them.")
    runs_of_label = Counter(run.label for run in long_runs)
    takes = [
        take
        for run in long_runs
        for take in (_parts(run) if runs_of_label[run.label] == 1 else [run])
    ]
    too_short = len(runs) - len(long_runs)
    others = f", leaving out {too_short} under {MIN_TAKE_S:g} s" if too_short else ""
    note(f"{data_set}: {len(takes)} takes of {len(runs_of_label)} classes by its labels{others}")
    return takes


def _parts(run: Entry) -> Iterator[Entry]:
    count = max(1, min(_MAX_PARTS, int(_duration_s(run) / _MIN_PART_S)))
    bounds_s = np.linspace(run.start_s or 0, run.end_s or 0, count + 1).round(6).tolist()
    return (replace(run, start_s=start_s, end_s=end_s) for start_s, end_s in pairwise(bounds_s))


def _duration_s(run: Entry) -> float:
    return (run.end_s or 0) - (run.start_s or 0)
