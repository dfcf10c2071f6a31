"""OPERAnet's two UWB systems. A clip is what one link saw of one activity."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from rfcrate.capture.uwb.operanet import stretches
from rfcrate.data.entry import Entry
from rfcrate.data.published.base import IN_DOMAIN, Clip, Published
from rfcrate.io.console import progress, warn
from rfcrate.task import IDLE

MIN_CLIP_S = 0.5
_NAME = re.compile(r"uwb[12]_exp\d+\.csv", re.IGNORECASE)
_LABEL_OF_ACTIVITY = {
    "noactivity": IDLE,
    **{name: name for name in ("walk", "sit", "stand", "liedown", "standfromlie", "bodyrotate")},
}


def _owns(file: Path) -> bool:
    return bool(_NAME.fullmatch(file.name))


def _read(files: Sequence[Path], system: str) -> list[Clip]:
    files = [file for file in files if file.name.lower().startswith(system)]
    clips: list[Clip] = []
    with progress("Reading labels", len(files)) as advance:
        for file in files:
            clips += _clips(file)
            advance()
    return clips


def _clips(file: Path) -> Iterator[Clip]:
    found = stretches(file)
    others = {each.activity for each in found} - _LABEL_OF_ACTIVITY.keys()
    if others:  # the empty room or the crowd, where "noactivity" is not one person at rest
        warn(f"left out {file}: '{min(others)}' is not one of the seven activities")
        return
    take, activity = 0, None
    for each in found:
        if each.activity != activity:  # consecutive stretches of one activity are its links
            take += 1
            activity = each.activity
        if each.end_s - each.start_s >= MIN_CLIP_S:
            entry = Entry(
                file,
                label=_LABEL_OF_ACTIVITY[each.activity],
                user=each.person or None,
                room=f"room{each.room}",
                start_s=each.start_s,
                end_s=each.end_s,
                link=each.link,
            )
            yield Clip(entry, (file.name, take), {"user": each.person, "room": each.room})


OPERANET = Published(
    title="OPERAnet",
    example_path="uwb1/uwb1_exp003.csv",
    owns=_owns,
    read=_read,
    subsets=("uwb1", "uwb2"),
    splits={
        "in-domain": IN_DOMAIN,
        "cross-user": {"user": ("Five", "Six", "Seven")},
        "cross-room": {"room": ("2",)},
    },
)
