"""From a data set and a recipe to what training needs. All bad input is found here, before any
output exists."""

from __future__ import annotations

import fnmatch
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rfcrate.capture import CaptureOptions, Layout
from rfcrate.data.entry import Entry
from rfcrate.data.manifest.csv_table import column_name
from rfcrate.data.splits import ValidationCut, describe, select_split
from rfcrate.data.tokens.examples import Example, load_examples, truth, truth_of_entries
from rfcrate.errors import InputError, suggest
from rfcrate.io.console import warn
from rfcrate.io.settings import validate
from rfcrate.recipe import Recipe
from rfcrate.signal import FrontEnd
from rfcrate.task import Task

_RECORDINGS_TO_FIT = 64
_KEPT_AFTER_REFIT = 1 / 3


@dataclass(frozen=True)
class TrainingData:
    recipe: Recipe  # with its front end fitted to the data
    task: Task
    cut: ValidationCut
    options: CaptureOptions
    train: list[Example]
    validation: list[Example]

    def for_refit(self) -> TrainingData | None:
        """The same with most of the held-out people's recordings in training, if that is asked."""
        share, schedule = self.recipe.validation.refit, self.recipe.training
        cut = self.cut.model_copy(update={"kept": _KEPT_AFTER_REFIT})
        examples = {example.entry: example for example in (*self.train, *self.validation)}
        train, validation = ([examples[each] for each in part] for part in cut.apply([*examples]))
        if not share or len(train) == len(self.train):
            return None
        shorter = {
            name: math.ceil(share * getattr(schedule, name)) for name in ("epochs", "min_steps")
        }
        recipe = self.recipe.model_copy(update={"training": schedule.model_copy(update=shorter)})
        return replace(self, recipe=recipe, cut=cut, train=train, validation=validation)


def prepare(
    recipe: Recipe,
    entries: Sequence[Entry],
    options: CaptureOptions,
    strict: bool = False,
    layout: Layout | None = None,
) -> TrainingData:
    """`layout` is an earlier run's, for a front end that would otherwise take the data's."""
    rows = select_split(entries, "train")
    truth_of_entries(rows, _task(recipe, rows))  # refuses a wrong manifest before any reading
    if not recipe.front_end.is_fitted:
        front_end = recipe.front_end.model_copy(update={"layout": layout})
        fitted = {**dict(recipe), "front_end": _fitted(front_end, rows, options)}
        recipe = validate(Recipe, fitted, describe(rows))  # only now is a window's size known
    wanted = [entry for entry in entries if entry.split != "test"]
    examples = {e.entry: e for e in load_examples(wanted, recipe.front_end, options, strict)}
    cut = _cut(recipe, list(examples))
    train, validation = cut.apply(list(examples))
    task = _task(recipe, train)
    if not validation:
        cause = "has too few recordings to keep any for validation"
        raise InputError(describe(rows), cause, "Record at least two takes of each class.")
    truth(list(examples.values()), task)
    _warn_of_classes_never_trained(task, entries)
    parts = ([examples[entry] for entry in part] for part in (train, validation))
    return TrainingData(recipe, task, cut, options, *parts)


def _task(recipe: Recipe, rows: Sequence[Entry]) -> Task:
    if recipe.targets:
        outputs = _target_columns(recipe.targets, rows)
        task = {
            "kind": "regression",
            "outputs": outputs,
            "metric": recipe.metric,
            "unit": recipe.unit,
        }
        return validate(Task, task, describe(rows))
    for entry in rows:
        if entry.label is None:
            fix = (
                "Fill in the manifest's label column. To regress its numbers, give a --config "
                "that does, or name the columns: targets=[NAME]"
            )
            raise InputError(entry.path, "has no label", fix)
    classes = sorted({entry.label for entry in rows if entry.label})
    if len(classes) < 2:
        cause = f"has only one class to train on, '{classes[0]}'"
        raise InputError(describe(rows), cause, "Add recordings of another class, such as idle.")
    return Task(kind="classification", outputs=tuple(classes))


def _target_columns(patterns: Sequence[str], rows: Sequence[Entry]) -> tuple[str, ...]:
    numeric = [name for entry in rows for name, value in entry.targets if not math.isnan(value)]
    columns, chosen = list(dict.fromkeys(numeric)), []
    for pattern in map(column_name, patterns):
        matches = [pattern] if pattern in columns else fnmatch.filter(columns, pattern)
        if not matches:
            fix = suggest(pattern, columns) if columns else "Add one to the manifest."
            raise InputError(describe(rows), f"has no numeric column '{pattern}'", fix)
        chosen += matches
    return tuple(dict.fromkeys(chosen))


def _fitted(front_end: FrontEnd, rows: Sequence[Entry], options: CaptureOptions) -> FrontEnd:
    if front_end.is_fitted:
        return front_end
    recordings, errors, files = [], [], list({entry.path: entry.link for entry in rows}.items())
    for path, link in files[:: math.ceil(len(files) / _RECORDINGS_TO_FIT)]:
        try:
            recordings.append(front_end.read(path, replace(options, link=link or options.link)))
        except InputError as error:
            errors.append(error)
    if not recordings:
        raise errors[0]
    return front_end.fitted_to(recordings)


def _cut(recipe: Recipe, entries: Sequence[Entry]) -> ValidationCut:
    fraction, users, seed = (
        recipe.validation.fraction,
        recipe.validation.users,
        recipe.training.seed,
    )
    if any(entry.split == "validation" for entry in entries):
        return ValidationCut(fraction=fraction, seed=seed)
    if users is None:
        return ValidationCut.by_person(entries, fraction, seed)
    known = sorted({entry.user for entry in entries if entry.user})
    for user in users:
        if user not in known:
            fix = suggest(user, known) if known else "Add a user column to the manifest."
            raise InputError("validation.users", f"the training split has no user '{user}'", fix)
    if all(entry.user in users for entry in entries):
        raise InputError("validation.users", "leaves no one to train on", "Name fewer people.")
    return ValidationCut(users=users, fraction=fraction, seed=seed)


def _warn_of_classes_never_trained(task: Task, entries: Sequence[Entry]) -> None:
    missing = {entry.label for entry in entries if entry.label} - set(task.outputs)
    if task.kind == "classification" and missing:
        warn(f"no usable training recording has the class {', '.join(sorted(missing))}")
