"""Zip files from elsewhere: read into memory within limits, and never unpacked to disk."""

from __future__ import annotations

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

from rfcrate.errors import InputError

MAX_BYTES = 2**31  # of a file, and of what it unpacks to
MAX_MEMBERS = 256
MAX_EXPANSION = 100  # weights and radio signals hardly compress, so more is a zip bomb
EXPANSION_ALLOWANCE_BYTES = 2**24  # on top of that, since small files can compress far more
_MAX_DIRECTORY_BYTES = 2**20
_TOO_MANY = f"has more than {MAX_MEMBERS} members"
# RuntimeError is how zipfile refuses encryption and features that it lacks.
_FAULTS = zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError


def unpacked_limit(packed_bytes: int) -> int:
    """The most bytes that a compressed file of this size may unpack to."""
    return min(MAX_BYTES, MAX_EXPANSION * packed_bytes + EXPANSION_ALLOWANCE_BYTES)


class Zip:
    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self._zipped = zipped
        self.members = [each for each in zipped.infolist() if not each.filename.endswith("/")]
        self.sizes = {member.filename: member.file_size for member in self.members}

    def read(self, name: str) -> bytes:
        with self._zipped.open(name) as member:
            # The stated size can be a lie. With no size here, zlib would expand all there is.
            return member.read(self.sizes[name] + 1)


@contextmanager
def open_zip(file: BinaryIO, source: object, fix: str) -> Iterator[Zip]:
    """Any fault of the zip, on opening or inside the block, becomes one InputError."""
    try:
        size = file.seek(0, os.SEEK_END)
        if size > MAX_BYTES:
            raise InputError(source, f"is over the limit of {MAX_BYTES >> 30} GiB", fix)
        guarded = _DirectoryGuard(file, InputError(source, _TOO_MANY, fix))
        with zipfile.ZipFile(cast(BinaryIO, guarded)) as zipped:
            guarded.refusal = None  # the directory has been read, and members may be large
            archive = Zip(zipped)
            if cause := _reason_to_refuse(archive, size):
                raise InputError(source, cause, fix)
            yield archive
    except _FAULTS as error:
        raise InputError(source, f"is damaged or cut short ({error})", fix) from None


class _DirectoryGuard:
    """A file that refuses large reads while `refusal` is set.

    zipfile reads a zip's whole directory in one call, then makes an object for each entry. Refusing
    that read stops a directory of millions of entries before it has cost any memory.
    """

    def __init__(self, file: BinaryIO, refusal: InputError) -> None:
        self._file = file
        self.refusal: InputError | None = refusal

    def read(self, size: int = -1) -> bytes:
        if self.refusal and size > _MAX_DIRECTORY_BYTES:
            raise self.refusal
        return self._file.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


def _reason_to_refuse(archive: Zip, file_bytes: int) -> str | None:
    members, limit = archive.members, unpacked_limit(file_bytes)
    if len(members) > MAX_MEMBERS:
        return _TOO_MANY
    if len(archive.sizes) < len(members):
        return "has two members of the same name"
    if sum(archive.sizes.values()) > limit:
        return f"would unpack to over the limit of {limit >> 20} MiB for a file of its size"
    if sum(member.compress_size for member in members) > file_bytes:
        return "is damaged or cut short (its members are larger than it is)"
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        return "is compressed with a method other than deflate"
    return None
