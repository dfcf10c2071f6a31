"""A variant's failure, as one line for its row. The other variants are still measured."""

from __future__ import annotations

from rfcrate.errors import RfcrateError
from rfcrate.io.console import printable


def reason(error: BaseException) -> str:
    if isinstance(error, RfcrateError):
        return printable(error.cause)
    return printable(f"{type(error).__name__}: {' '.join(str(error).split()):.400}")
