"""GaitID: walks along several tracks, seen by six receivers. The label is who walks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from rfcrate.data.entry import Entry
from rfcrate.data.published.base import CROSS_DEVICE, IN_DOMAIN, RECEIVER, Clip, Published, date_of

_NAME = re.compile(r"user\w+-\d+-\d+-r\d+\.dat", re.IGNORECASE)


def _owns(file: Path) -> bool:
    return bool(_NAME.fullmatch(file.name) and date_of(file))


def _read(files: Sequence[Path], _subset: str) -> list[Clip]:
    return list(map(_clip, files))


def _clip(file: Path) -> Clip:
    """The entry names no user: a person who was held out could never be recognised."""
    user, track, repeat, receiver = file.stem.lower().split("-")
    take = date_of(file), user, track, repeat
    return Clip(Entry(file, label=user), take, {"track": track, RECEIVER: receiver[1:]})


GAITID = Published(
    title="GaitID",
    example_path="20190627/user1/user1-1-1-r1.dat",
    owns=_owns,
    read=_read,
    subsets=("all",),
    splits={"in-domain": IN_DOMAIN, "cross-track": {"track": ("4",)}, "cross-device": CROSS_DEVICE},
)
