"""What the reader of each published data set provides."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rfcrate.data.entry import Entry

# A factor is a condition of recording, such as the user or the room. A split is defined by the
# values of each factor that only its test side has.
HeldOut = Mapping[str, Collection[str]]

IN_DOMAIN: HeldOut = {}
RECEIVER = "receiver"  # the one factor that varies within a take
CROSS_DEVICE: HeldOut = {RECEIVER: ("2", "4", "6")}

_DATE = re.compile(r"(?<!\d)20\d{6}(?!\d)")


@dataclass(frozen=True)
class Clip:
    """What one receiver or link saw of one performance."""

    entry: Entry
    take: Hashable = None  # shared by the clips that saw one performance
    factors: Mapping[str, str] = field(default_factory=dict)  # such as user, room and receiver


@dataclass(frozen=True)
class Published:
    title: str
    example_path: str  # for messages
    owns: Callable[[Path], bool]  # whether a file is named as this data set's are
    read: Callable[[Sequence[Path], str], list[Clip]]  # from the files that it owns, and a subset
    subsets: tuple[str, ...]  # the default is the first that has any clips
    splits: Mapping[str, HeldOut]  # the default is the first


def date_of(file: Path) -> str | None:
    """The DATE of DATE/userN/FILE or DATE/FILE. It may be part of a name, as in CSI_20181109."""
    folder = file.parent.parent if file.parent.name.lower().startswith("user") else file.parent
    date = _DATE.search(folder.name)
    return date[0] if date else None
