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
These recordings are simulated. No {sensor} and no person took part.
Made by: {command}
"""


@dataclass
class Draft:
    """A data set that is being written, in a temporary folder."""

    path: Path
    entries: list[Entry] = field(default_factory=list)

    def add(self, scene: Scene, seconds: float, *rows: Entry) -> None:
        """Records one file, and lists `rows` for it. Their path is relative and has no suffix."""
        file = self.path / rows[0].path.with_suffix(scene.radio.suffix)
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(scene.record(seconds))
        self.entries += [replace(row, path=file) for row in rows]


@contextmanager
def wifi_data_set(
    folder: Path, kind: str, radio: str, people: int, takes: int, seed: int
) -> Iterator[Draft]:
    """The folder appears whole or not at all, and replaces nothing but other simulated data."""
    with atomic_folder(folder, NOTICE_FILE) as path:
        draft = Draft(path)
        yield draft
        write_manifest(path / MANIFEST_NAME, draft.entries)
        write_notice(path, kind, radio=radio, people=people, takes=takes, seed=seed)


def write_notice(folder: Path, kind: str, sensor: str = "radio", **options: object) -> None:
    """Says that the data is simulated, and which command made it."""
    words = [f"rfcrate simulate {kind}"]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not False:
            words.append(f"{flag} {value}")
    (folder / NOTICE_FILE).write_text(NOTICE.format(sensor=sensor, command=" ".join(words)))


def split_of(index: int, count: int) -> str:
    """The last of several is the test split."""
    return "test" if 0 < index == count - 1 else "train"
