"""One spelling for each person and room, so that nobody is both held out and trained on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rfcrate.data.entry import Entry
from rfcrate.io.console import warn

_MAX_LISTED = 5


def name_key(name: str | None) -> str:
    """Equal for names that differ only in case or spaces."""
    return "".join((name or "").casefold().split())


def with_one_spelling(entries: Sequence[Entry]) -> list[Entry]:
    """Each person and room under one name, whatever the order of the rows."""
    users = _spellings((entry.user for entry in entries), "person")
    rooms = _spellings((entry.room for entry in entries), "room")
    return [replace(each, user=users.get(each.user), room=rooms.get(each.room)) for each in entries]


def _spellings(names: Iterable[str | None], kind: str) -> dict[str | None, str]:
    """For each name, the spelling that stands for it: the first in sorted order."""
    alike = defaultdict(list)
    for name in sorted({name for name in names if name}):
        alike[name_key(name)].append(name)
    merged = [" and ".join(f"'{name}'" for name in group) for group in alike.values() if group[1:]]
    if merged:
        listed = "; ".join(merged[:_MAX_LISTED]) + ("; ..." if merged[_MAX_LISTED:] else "")
        warn(f"names that differ only in case or spaces are taken for one {kind}: {listed}")
    return {name: group[0] for group in alike.values() for name in group}
