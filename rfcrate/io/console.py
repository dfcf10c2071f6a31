"""Results go to standard output; progress and warnings go to standard error.

Nothing here reads markup, so class names and paths are printed as the text they are.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

# All but tab and line feed; and lone surrogates, which stand for a file name's non-UTF-8 bytes.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_collectors: list[list[str]] = []


def printable(text: object) -> str:
    """`text` with its control characters written as escapes, so that no terminal acts on them."""
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], str(text))


def first_few(names: Iterable[str], limit: int = 4) -> str:
    every = list(names)
    more = f" and {len(every) - limit} more" if len(every) > limit else ""
    return ", ".join(every[:limit]) + more


def say(text: object = "") -> None:
    print(printable(text), flush=True)


def say_json(value: object, indent: int | None = 2) -> None:
    print(json.dumps(value, indent=indent, allow_nan=False), flush=True)


def say_table(rows: Iterable[Sequence[object]]) -> None:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        say("  ".join(padded).rstrip())


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(text: object) -> None:
    for given in _collectors:
        given.append(str(text))
    note(f"warning: {text}")


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yields a list that gains each warning given meanwhile, for a JSON result to carry."""
    _collectors.append([])
    try:
        yield _collectors[-1]
    finally:
        _collectors.pop()


def distinct(*warnings: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(each for some in warnings for each in some))


@contextmanager
def progress(title: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """A progress bar where standard error is a terminal. Call what it yields after each step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(title)), total=total, completed=done)
        yield lambda: bar.advance(task)
