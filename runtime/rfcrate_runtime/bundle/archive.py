"""The zip around a bundle. It is read into memory, and no member's name is ever used as a path."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rfcrate.errors import InputError
from rfcrate.io import zips
from rfcrate.io.files import atomic_file, open_binary, read_block

COPY_AGAIN = "Copy or export the bundle again."
NAME_THE_BUNDLE = "Name the .rfc file that rfcrate-export wrote."
ZIP_HEADERS_BYTES = 2**20  # room for what the zip adds to its members

# A file name that is not only dots, in at most one folder.
_PLAIN_NAME = re.compile(r"([a-z_]+/)?(?!\.+$)[\w.%~-]{1,255}", re.ASCII)


@contextmanager
def open_archive(path: Path) -> Iterator[zips.Zip]:
    """Any fault of the zip, on opening or inside the block, becomes one InputError."""
    if path.is_dir():
        fix = f"If it is a run, make a bundle of it: rfcrate-export {path}"
        raise InputError(path, "this is a folder, not a bundle", fix)
    with open_binary(path) as file:
        magic = read_block(file, 2, path)
        if magic != b"PK":
            raise InputError(path, "is not an rfcrate bundle", NAME_THE_BUNDLE)
        with zips.open_zip(file, path, COPY_AGAIN) as archive:
            for member in archive.members:
                if not _PLAIN_NAME.fullmatch(member.orig_filename):
                    cause = f"has a member that no bundle has, {member.orig_filename!r:.80}"
                    raise InputError(path, cause, NAME_THE_BUNDLE)
            yield archive


def write_archive(path: Path, members: Mapping[str, bytes]) -> None:
    """Uncompressed, which loads fastest, and undated, so that equal members give equal files."""
    total_bytes = sum(map(len, members.values())) + ZIP_HEADERS_BYTES
    if total_bytes > zips.MAX_BYTES or len(members) > zips.MAX_MEMBERS:
        cause = (
            f"would be over the limit of {zips.MAX_BYTES >> 30} GiB or {zips.MAX_MEMBERS} members"
        )
        raise InputError(path, cause, "Export at a lower precision, or with fewer plans.")
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as zipped:
        for name, content in members.items():
            zipped.writestr(zipfile.ZipInfo(name), content)
