"""The files under a folder, without those that operating systems leave there."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NoReturn

from rfcrate.errors import InputError

_SYSTEM_FILES = {"__macosx", "thumbs.db", "desktop.ini", "lost+found", ".ds_store"}


def files_under(folder: Path) -> list[Path]:
    """In order of name. Links to folders are followed, each folder once."""
    files: list[Path] = []
    seen = set()
    for parent, subfolders, names in os.walk(folder, onerror=_refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = _visible(subfolders)
        files += [Path(parent, name) for name in _visible(names)]
    return files


def is_system_file(name: str) -> bool:
    return name.lower() in _SYSTEM_FILES or name.startswith("._")


def _visible(names: list[str]) -> list[str]:
    return sorted(name for name in names if not (name.startswith(".") or is_system_file(name)))


def _refuse(error: OSError) -> NoReturn:
    cause = f"cannot be listed ({error.strerror})"
    raise InputError(error.filename, cause, "Name a folder that you can read.")
