"""The folder of a simulated data set: recordings, a manifest, and a notice of what they are."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from rfcrate.data.entry import Entry
from rfcrate.data.manifest.reading import MANIFEST_NAME
from rfcrate.data.manifest.writing import write_manifest
from rfcrate.io.files import atomic_folder
from rfcrate.simulate.scene import Scene

NOTICE_FILE = "SIMULATED.txt"
NOTICE = """\
These recordings are simulated. No radio and no person took part.
Made by: rfcrate simulate {kind} {flags}
"""


@dataclass
class Draft:
    path: Path
    entries: list[Entry] = field(default_factory=list)

    def add(self, scene: Scene, seconds: float, *rows: Entry) -> None:
        """Records one file. The path of its `rows` is relative, and lacks the radio's suffix."""
        file = self.path / rows[0].path.with_suffix(scene.radio.suffix)
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(scene.record(seconds))
        self.entries += [replace(row, path=file) for row in rows]


@contextmanager
def simulated_folder(folder: Path, kind: str, **options: object) -> Iterator[Draft]:
    """It appears whole or not at all, and replaces nothing but other simulated data."""
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    with atomic_folder(folder, NOTICE_FILE) as path:
        yield (draft := Draft(path))
        write_manifest(path / MANIFEST_NAME, draft.entries)
        (path / NOTICE_FILE).write_text(NOTICE.format(kind=kind, flags=flags))


def split_of(index: int, count: int) -> str:
    """The last of several is the test split."""
    return "test" if 0 < index == count - 1 else "train"
