"""The recordings that every model is measured on: the same ones, and none that any trained on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from rfcrate.capture import CaptureOptions
from rfcrate.data import Entry, Example, load_examples, read_data_set
from rfcrate.data.splits import describe, require_known_classes
from rfcrate.data.tokens.examples import truth_of_entries
from rfcrate.errors import InputError
from rfcrate.io.console import note
from rfcrate.simulate.data_sets.writing import NOTICE_FILE
from rfcrate_calibration.measure.content_ids import digest
from rfcrate_calibration.measure.inputs import ModelInput
from rfcrate_calibration.report.schema import Data, Split

MAX_TRAINING_RECORDINGS = 256  # the export calibrates on no more windows than this


@dataclass(frozen=True, eq=False)
class Examples:
    """Through one front end."""

    validation: list[Example]
    test: list[Example]


class HeldOut:
    def __init__(
        self,
        paths: Sequence[Path],
        sources: Sequence[ModelInput],
        options: CaptureOptions,
        strict: bool,
    ) -> None:
        self._entries, self._options, self._strict = read_data_set(paths), options, strict
        validation = self._shared_validation(sources)
        rows = validation + [entry for entry in self._entries if entry.split == "test"]
        for source in sources:
            require_known_classes(rows, source.task)
            truth_of_entries(rows, source.task)  # a missing label or target fails here, early
        note(f"Reading {len(rows)} held-out recordings")
        by_front_end = {_key(source): source for source in sources}
        loaded = {key: self._load(rows, source) for key, source in by_front_end.items()}
        readable = set.intersection(*({e.entry for e in examples} for examples in loaded.values()))
        self._examples = {key: _split(examples, readable) for key, examples in loaded.items()}
        first = self.examples(sources[0])
        if not first.validation:
            cause = "has no validation recording that every model can read"
            raise InputError(describe(rows), cause, "Add --strict to see the first fault.")
        self.data = Data(
            paths=tuple(map(str, paths)),
            simulated=any(map(_is_simulated, {entry.path.parent for entry in rows})),
            validation=_summary(first.validation),
            test=_summary(first.test) if first.test else None,
        )

    def examples(self, source: ModelInput) -> Examples:
        return self._examples[_key(source)]

    def training(self, source: ModelInput) -> list[Example] | None:
        """What to calibrate INT8 on. None where the data has no training rows."""
        rows = self._cut(source)[0]
        stride = -(-len(rows) // MAX_TRAINING_RECORDINGS)
        return self._load(rows[::stride], source) if rows else None

    def _shared_validation(self, sources: Sequence[ModelInput]) -> list[Entry]:
        cuts = [set(self._cut(source)[1]) for source in sources]
        shared = [entry for entry in self._entries if all(entry in cut for cut in cuts)]
        if not all(cuts):
            cause = "has no validation recordings, and test recordings must not drive the choice"
            fix = "Give the data set that the models were trained on, or mark rows as validation."
            raise InputError(describe(self._entries), cause, fix)
        if not shared:
            cause = "has no recording that all of these models kept out of training"
            fix = "Train them with the same validation settings, or make a report for each."
            raise InputError(describe(self._entries), cause, fix)
        if len(shared) < max(map(len, cuts)):
            note(f"The models' validation sets differ; using the {len(shared)} recordings in all.")
        return shared

    def _cut(self, source: ModelInput) -> tuple[list[Entry], list[Entry]]:
        if any(entry.split in (None, "train") for entry in self._entries):
            return source.cut.apply(self._entries)
        return [], [entry for entry in self._entries if entry.split == "validation"]

    def _load(self, rows: Sequence[Entry], source: ModelInput) -> list[Example]:
        return load_examples(rows, source.front_end, self._options, self._strict)


def _is_simulated(folder: Path) -> bool:
    return any((each / NOTICE_FILE).is_file() for each in (folder, *folder.parents))


def _key(source: ModelInput) -> str:
    return source.front_end.model_dump_json()


def _split(examples: Sequence[Example], readable: set[Entry]) -> Examples:
    kept = [example for example in examples if example.entry in readable]
    test = [example for example in kept if example.entry.split == "test"]
    return Examples([example for example in kept if example.entry.split != "test"], test)


def _summary(examples: Sequence[Example]) -> Split:
    entries = [example.entry for example in examples]
    names = sorted(repr((each.path.name, *astuple(each)[1:])) for each in entries)
    users = sorted({entry.user for entry in entries if entry.user})
    return Split(count=len(entries), users=tuple(users), digest=digest(*names))
