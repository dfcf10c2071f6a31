"""Writes a manifest that reads back as the same entries."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

from rfcrate.data.entry import Entry
from rfcrate.data.manifest.reading import TEXT_COLUMNS, TIME_COLUMNS
from rfcrate.errors import InputError
from rfcrate.io.files import write_atomic

_FORMULA_START = re.compile(r"^(?='*[=+\-@])")


def as_cell(text: str) -> str:
    """A leading ' keeps a spreadsheet from taking the text for a formula. Reading removes it."""
    return _FORMULA_START.sub("'", text)


def write_manifest(path: Path, entries: Sequence[Entry]) -> None:
    """Paths are relative to the manifest, and a column that no entry fills is left out."""
    folder = path.parent.resolve()
    rows = [_row(entry, folder) for entry in entries]
    filled = dict.fromkeys(name for row in rows for name in row)
    standard = [name for name in (*TEXT_COLUMNS, *TIME_COLUMNS) if name in filled]
    targets = [name for name in filled if name not in standard]
    text = io.StringIO()
    writer = csv.DictWriter(text, standard + targets, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    try:
        write_atomic(path, text.getvalue())
    except UnicodeEncodeError:
        raise InputError(path, "would list a name that is not UTF-8", "Rename it.") from None


def _row(entry: Entry, folder: Path) -> dict[str, object]:
    relative = os.path.relpath(entry.path.parent.resolve() / entry.path.name, folder)
    cells = {name: getattr(entry, name) for name in (*TEXT_COLUMNS, *TIME_COLUMNS)}
    cells |= {"path": Path(relative).as_posix(), **dict(entry.targets)}
    return {
        name: as_cell(cell) if isinstance(cell, str) else cell
        for name, cell in cells.items()
        if cell is not None
    }
