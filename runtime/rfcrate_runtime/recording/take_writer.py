"""The data set that takes are added to. Nothing already in it is changed."""

from __future__ import annotations

import csv
import io
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from rfcrate.capture import open_parser
from rfcrate.capture.framing.blocks import file_blocks
from rfcrate.data.manifest.reading import MANIFEST_NAME, MAX_MANIFEST_BYTES
from rfcrate.data.manifest.writing import as_cell
from rfcrate.errors import InputError
from rfcrate.io.files import read_bytes, read_text, sniff_encoding, write_atomic
from rfcrate.simulate.data_sets.writing import NOTICE_FILE

TAKES = "takes"
_OTHER_FOLDER_FIX = "Choose another --out; train takes several --data folders."
_HEADER = "path,label,user,room,split\n"


class TakeFolder:
    """The constructor checks that takes can be added, and writes nothing.

    `cells` are the manifest's values that all takes share, such as the user and the room.
    """

    def __init__(self, path: Path, cells: Mapping[str, str]) -> None:
        self.path, self._manifest = path, path / MANIFEST_NAME
        self._cells = {name: cell for name, cell in cells.items() if cell}
        self.added = 0
        try:
            self._check_folder()
        except OSError as error:
            raise InputError(
                path, f"cannot be used ({error.strerror})", _OTHER_FOLDER_FIX
            ) from None
        self._manifest_with({"path": "", "label": ""})  # fails now, not after the first take

    def check_radio(self, radio: str) -> None:
        """Reads one take of each suffix, since radios can share a suffix or have several."""
        takes = {take.suffix: take for take in sorted(self.path.glob(f"{TAKES}/[0-9]*"))}
        for other in map(_radio_of, takes.values()):
            if other not in (None, radio):
                cause = f"holds takes from another radio ({other}, and this is {radio})"
                raise InputError(self.path, cause, "Choose another --out.")

    def add(self, take: bytes, suffix: str, label: str) -> str:
        """The take is written before the row that lists it, so the manifest is always true."""
        with _locked(self.path):
            name = self._unused_name(label, suffix)
            manifest = self._manifest_with({"path": name, "label": label})
            write_atomic(self.path / name, take)
            write_atomic(self._manifest, manifest)
        self.added += 1
        return name

    def _check_folder(self) -> None:
        upwards = [self.path, *self.path.absolute().parents]
        nearest = next(each for each in upwards if each.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(
                nearest, "is not a folder that you can write to", "Choose another --out."
            )
        if (self.path / NOTICE_FILE).exists():
            raise InputError(self.path, "holds simulated data", _OTHER_FOLDER_FIX)
        other_files = [each for each in self.path.glob("[!.]*") if each.name != TAKES]
        if other_files and not self._manifest.exists():
            raise InputError(
                self.path, f"holds other files and no {MANIFEST_NAME}", _OTHER_FOLDER_FIX
            )

    def _unused_name(self, label: str, suffix: str) -> str:
        """Numbered after every take that is there or is listed. The label is only a hint."""
        names = [f"{TAKES}/{each.name}" for each in self.path.glob(f"{TAKES}/*")]
        if self._manifest.exists():
            names.append(read_text(self._manifest, MAX_MANIFEST_BYTES))
        numbers = re.findall(rf"{TAKES}[/\\]([0-9]+)", "\n".join(names))
        number = max(map(int, numbers), default=0) + 1
        safe_words = re.findall(r"[A-Za-z0-9]+", label[:32])
        stem = "-".join([f"{number:04}", *safe_words])
        return f"{TAKES}/{stem}{suffix}"

    def _manifest_with(self, row: Mapping[str, str]) -> bytes:
        """The manifest's bytes and one more row, in the columns and dialect that it has now."""
        row = {**self._cells, **row}
        if self._manifest.exists():
            data = read_bytes(self._manifest, MAX_MANIFEST_BYTES)
            text = read_text(self._manifest, MAX_MANIFEST_BYTES)
        else:
            text, data = _HEADER, _HEADER.encode()
        delimiter, columns = self._header(text)
        if missing := [name for name in row if name not in columns]:
            raise InputError(self._manifest, f"has no '{missing[0]}' column", "Add one to it.")
        newline = "\r\n" if "\r\n" in text else "\n"
        added = io.StringIO()
        added.write("" if text.endswith("\n") else newline)
        writer = csv.writer(added, delimiter=delimiter, lineterminator=newline)
        writer.writerow(as_cell(row.get(name, "")) for name in columns)
        return data + added.getvalue().encode(_encoding_without_bom(data))

    def _header(self, text: str) -> tuple[str, list[str]]:
        """The delimiter and the column names, which a spreadsheet may have changed."""
        for line in text.splitlines():
            for delimiter in ",;\t":
                columns = [cell.strip('" ').lower() for cell in line.split(delimiter)]
                if "path" in columns:
                    return delimiter, columns
        raise InputError(self._manifest, "has no header with a 'path' column", _OTHER_FOLDER_FIX)


def _radio_of(take: Path) -> str | None:
    """None for a file that is no capture."""
    try:
        return open_parser(str(take)).read_all(islice(file_blocks(take), 4))[0].layout.radio
    except InputError:
        return None


def _encoding_without_bom(data: bytes) -> str:
    """The encoding in which to append to `data`, with no second byte order mark."""
    encoding = sniff_encoding(data)
    if encoding == "utf-16":
        return "utf-16-le" if data.startswith(b"\xff") else "utf-16-be"
    return encoding.removesuffix("-sig")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps two recorders that share a folder from losing each other's rows."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            folder, f"cannot be written ({error.strerror})", _OTHER_FOLDER_FIX
        ) from None
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
