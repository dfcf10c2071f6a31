"""Reading users' files with clear errors, and writing ours whole or not at all.

A result is written as a draft, under a hidden name that ends in `.part`, and renamed once it is
whole. A kill can leave a draft behind, which is safe to delete.
"""

from __future__ import annotations

import codecs
import glob
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from rfcrate.errors import InputError
from rfcrate.io.console import warn

MAX_JSON_DEPTH = 32
_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip such as .xlsx; .xls
_TOO_DEEP = f"it nests over {MAX_JSON_DEPTH} deep"


def cache_folder() -> Path:
    """Where results that can be computed again are kept. It is always safe to delete."""
    if folder := os.environ.get("RFCRATE_CACHE"):
        return Path(folder)
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(user_cache) / "rfcrate"


def open_binary(path: Path) -> BinaryIO:
    """Opens a user's file for reading, or says why it cannot be opened."""
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(path, "there is no such file", "Check the path.") from None
    except IsADirectoryError:
        raise InputError(path, "this is a folder", "Name a file.") from None
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
        raise InputError(path, cause, "Check the path and its permissions.") from None
    except ValueError:  # a zero byte, or half of a surrogate pair
        raise InputError(path, "is not a name that a file can have", "Check the path.") from None


def read_block(file: BinaryIO, size_bytes: int, source: object) -> bytes:
    """Up to `size_bytes` more of an open file; empty at its end. `source` names it in errors."""
    try:
        return file.read(size_bytes)
    except OSError as error:
        raise unreadable(source, error) from None


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """A whole file or pipe. A file whose size is over the limit is refused without being read."""
    blocks: list[bytes] = []
    with open_binary(path) as file:
        stated_bytes = os.fstat(file.fileno()).st_size  # 0 for a pipe
        found_bytes = 0
        while max(stated_bytes, found_bytes) <= limit_bytes:
            # Asking for `limit_bytes` at once would reserve that much memory for any file.
            block = read_block(file, max(stated_bytes - found_bytes, 2**16), path)
            if not block:
                return b"".join(blocks)
            blocks.append(block)
            found_bytes += len(block)
    cause = f"is larger than the limit of {limit_bytes / 2**20:g} MiB for this kind of file"
    raise InputError(path, cause, "Check that it is the file you meant.")


def unreadable(source: object, error: OSError) -> InputError:
    fix = "Check the disk or the program that it comes from."
    return InputError(source, f"cannot be read ({error.strerror})", fix)


def sniff_encoding(head: bytes) -> str:
    """UTF-16 if there is its byte-order mark, or most second bytes are zero; otherwise UTF-8."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = head[:64]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, limit_bytes: int) -> str:
    data = read_bytes(path, limit_bytes)
    if data.startswith(_WORKBOOK_MAGICS):
        cause = "is a workbook or an archive, not text"
        fix = "Check that it is the file you meant. If it is a manifest, save it as CSV UTF-8."
        raise InputError(path, cause, fix)
    encoding = sniff_encoding(data)
    try:
        return data.decode(encoding).replace("\ufeff", "")  # each joined file brings a BOM
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        line = len((before + "?").splitlines())  # "?" stands for the bad byte, which may start one
        cause = f"line {line} is not UTF-8 or UTF-16 text, and a code page cannot be guessed"
        raise InputError(path, cause, "Save the file as UTF-8.") from None


def parse_json(text: str | bytes) -> Any:
    """ValueError unless it is JSON that can be written again: no NaN, and not nested too deep."""
    try:
        document = json.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    level = [document]  # all the values at one depth
    for _ in range(MAX_JSON_DEPTH + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, float) and not math.isfinite(value):
                raise ValueError("it holds NaN or infinity")
            if isinstance(value, dict):
                "".join(value).encode()  # a key with half of a surrogate pair cannot be written
                below += value.values()
            elif isinstance(value, list):
                below += value
        if not below:
            return document
        level = below
    raise ValueError(_TOO_DEEP)


def parse_versioned_json(
    text: str | bytes, path: Path, kind: str, newest_version: int, fix: str
) -> dict[str, Any]:
    """The top of a stored run, bundle or report. `fix` is for a file that is not of this `kind`."""
    try:
        values = parse_json(text)
    except ValueError as error:
        raise InputError(path, f"is damaged, or is not {kind} ({error})", fix) from None
    version = values.get("format_version") if isinstance(values, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(path, f"is damaged, or is not {kind} (it has no format version)", fix)
    if version > newest_version:
        cause = f"has format {version}, and this rfcrate reads up to format {newest_version}"
        raise InputError(path, cause, "Upgrade rfcrate.")
    return values


def is_taken(path: Path) -> bool:
    """Whether writing here would replace something. An empty folder counts as free."""
    return any(path.iterdir()) if path.is_dir() else path.exists()


def refuse_overwrite(path: Path, force: bool) -> None:
    """Call before the work starts, so that no one waits for a result that cannot be kept."""
    if is_taken(path) and not force:
        raise InputError(path, "already exists", "Choose another --out, or add --force.")


def warn_of_other_ending(path: Path, ending: str, content: str) -> None:
    """Someone who names a result wave.onnx may expect that format, but the name chooses none."""
    if path.suffix[1:].isalpha() and path.suffix.lower() != ending:
        warn(f"{path}: is no {path.suffix} file, but {content} ({ending}), whatever its name")


@contextmanager
def atomic_file(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once the block has ended without an error."""
    with _draft_of(path) as draft:
        with draft.open("wb") as file:
            yield file
            if durable:  # against a power cut; a cache can do without
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)


def write_atomic(path: Path, content: bytes | str) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def atomic_folder(path: Path, marker: str) -> Iterator[Path]:
    """A folder that replaces `path` once the block has ended without an error.

    Only an empty folder, or one of the same kind (it holds the file `marker`), is ever replaced.
    """
    if is_taken(path) and not (path / marker).is_file():
        cause = f"is not an earlier result (it has no {marker}), so it will not be replaced"
        raise InputError(path, cause, "Choose another --out.")
    path = path.resolve()
    _remove_abandoned_drafts(path)
    with _draft_of(path) as draft:
        draft.mkdir()
        try:
            with _try_lock(draft):  # so that no other writer takes it for abandoned
                yield draft
        except InputError as error:  # a user knows the result's name, not the draft's
            subject = error.subject.replace(str(draft), str(path))
            raise InputError(subject, error.cause, error.fix) from error
        _swap_in(draft, path)


def _swap_in(draft: Path, path: Path) -> None:
    """Puts `draft` in the place of `path`. A rename cannot replace a full folder, so it takes two.

    A kill between them leaves the earlier folder whole, as NAME.earlier-*.
    """
    earlier = path.with_name(f"{path.name[:64]}.earlier-{secrets.token_hex(4)}")
    try:
        if path.exists():
            path.rename(earlier)
        draft.rename(path)
    finally:
        if not path.exists() and earlier.exists():
            earlier.rename(path)
        shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def _try_lock(folder: Path) -> Iterator[bool]:
    """Yields whether it got the folder's lock. The system frees the lock of a killed process."""
    with ExitStack() as stack:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_locked = True
        except (ImportError, OSError):  # held by another, or a system without locks
            is_locked = False
        yield is_locked


def _remove_abandoned_drafts(path: Path) -> None:
    """Removes the drafts of `path` that nobody has locked: their writers were killed."""
    name, random_part = glob.escape(path.name[:64]), "[0-9a-f]" * 8
    for draft in path.parent.glob(f".{name}.{random_part}.part"):
        with _try_lock(draft) as is_abandoned:
            if is_abandoned:
                shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`. Whatever still has that name after the block is removed."""
    draft = path.parent / f".{path.name[:64]}.{secrets.token_hex(4)}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except BrokenPipeError:  # from printing inside the block, and no fault of the file
        raise
    except OSError as error:
        fix = "Choose a place that you can write to and that has free space."
        raise InputError(path, f"cannot be written ({error.strerror})", fix) from error
    finally:
        if os.path.isdir(draft):  # noqa: PTH112 - Path.is_dir raises on a name that cannot exist
            shutil.rmtree(draft, ignore_errors=True)
        elif os.path.lexists(draft):
            draft.unlink()
