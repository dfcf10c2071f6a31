"""Signs that a held-out figure measures memory and not motion."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.capture import CaptureOptions, gather
from rfcrate.data.entry import Entry
from rfcrate.errors import InputError
from rfcrate.io.console import note, warn
from rfcrate.io.files import open_binary
from rfcrate.signal import FrontEnd
from rfcrate.signal.wifi.cleaning import normalise_gain

if TYPE_CHECKING:
    from rfcrate.training.inputs import TrainingData

MAX_CONTROL_FILES = 600  # on each side of the split
_FINGERPRINT_BYTES = 2**16


def report_leakage(data: TrainingData, entries: Sequence[Entry]) -> None:
    train = [example.entry for example in data.train]
    validation = [example.entry for example in data.validation]
    test = [entry for entry in entries if entry.split == "test"]
    held_out = {"validation": (train, validation), "test": (train + validation, test)}
    control = StaticControl(data.recipe.front_end, data.options)
    for split, (seen, held) in held_out.items():
        if people := shared_people(seen, held):
            effect = "so its figure does not say how a stranger would fare"
            warn(f"{split} shares people with training ({_some(people)}), {effect}")
        if files := shared_recordings(seen, held):
            warn(f"{split} shares recordings with training: {_some(map(str, files))}")
        if held and data.task.kind == "classification":
            _report_control(control.accuracy(seen, held), split, held)


def shared_people(seen: Sequence[Entry], held: Sequence[Entry]) -> list[str]:
    return sorted({each.user for each in seen if each.user} & {each.user for each in held})


def shared_recordings(seen: Sequence[Entry], held: Sequence[Entry]) -> list[Path]:
    """Held-out files that training reads too: a part of them, or a copy under another name."""
    seen_paths, held_paths = ({entry.path for entry in side} for side in (seen, held))
    copies = set(_fingerprints(seen_paths).values())
    copied = {path for path, mark in _fingerprints(held_paths).items() if mark in copies}
    return sorted(copied | (seen_paths & held_paths))


class StaticControl:
    """Labels a recording like the one whose time-averaged amplitude is nearest. That holds no
    motion, so what it gets right comes from when and where each class was recorded."""

    def __init__(self, front_end: FrontEnd, options: CaptureOptions) -> None:
        self._front_end, self._options = front_end, options
        self._channels: dict[Entry, Floats] = {}

    def accuracy(self, seen: Sequence[Entry], held: Sequence[Entry]) -> float | None:
        """None where there is no WiFi channel to average."""
        if not self._front_end.has_static_channel:
            return None
        seen, held = list(self._readable(seen)), list(self._readable(held))
        if not (seen and held):
            return None
        known, asked = (np.stack([self._channels[each] for each in side]) for side in (seen, held))
        spread = known.std(0) + 1e-9
        known, asked = known / spread, asked / spread
        nearest = (np.square(known).sum(1) - 2 * asked @ known.T).argmin(1)
        return float(
            np.mean([seen[at].label == each.label for at, each in zip(nearest, held, strict=True)])
        )

    def _readable(self, entries: Sequence[Entry]) -> Iterator[Entry]:
        rows_of_file = defaultdict(list)
        for entry in entries:
            rows_of_file[entry.path].append(entry)
        for path in list(rows_of_file)[:: max(1, math.ceil(len(rows_of_file) / MAX_CONTROL_FILES))]:
            if rows_of_file[path][0] not in self._channels:
                with suppress(InputError):  # reading its tokens has named it already
                    self._average(path, rows_of_file[path])
            yield from (entry for entry in rows_of_file[path] if entry in self._channels)

    def _average(self, path: Path, rows: Sequence[Entry]) -> None:
        layout = self._front_end.fitted_layout
        packets = gather(self._front_end.read(path, self._options), layout)
        usable = packets.csi[..., np.isin(layout.subcarriers, layout.usable)]
        finite = np.isfinite(usable).all(axis=(1, 2, 3))
        amplitude, time_s = np.abs(normalise_gain(usable[finite])), packets.time_s[finite]
        for entry in rows:
            within = (time_s >= (entry.start_s or 0)) & (time_s <= (entry.end_s or math.inf))
            if within.any():
                self._channels[entry] = amplitude[within].mean(0, np.float64).ravel()


def _report_control(accuracy: float | None, split: str, held: Sequence[Entry]) -> None:
    if accuracy is None:
        return
    chance = max(Counter(entry.label for entry in held).values()) / len(held)
    text = (
        f"the time-averaged channel alone labels {accuracy:.0%} of {split} (chance: {chance:.0%})"
    )
    luck = 2 * math.sqrt(chance * (1 - chance) / len(held))  # two standard errors
    if accuracy > chance + max((1 - chance) / 2, luck):
        warn(
            f"{text}, so a model could score well there without seeing any motion. "
            "Alternate the classes as you record, or hold out whole people or rooms"
        )
    else:
        note(f"Leakage control: {text}.")


def _fingerprints(paths: Iterable[Path]) -> dict[Path, tuple[int, int]]:
    marks = {}
    for path in paths:
        with suppress(InputError), open_binary(path) as file:
            if size := path.stat().st_size:
                file.seek(max(0, size - _FINGERPRINT_BYTES) // 2)  # headers can be alike
                marks[path] = size, hash(file.read(_FINGERPRINT_BYTES))
    return marks


def _some(names: Iterable[str], limit: int = 4) -> str:
    every = list(names)
    more = f" and {len(every) - limit} more" if len(every) > limit else ""
    return ", ".join(every[:limit]) + more
