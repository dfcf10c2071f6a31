"""A line of text as cells, and the columns that mean the same in any log or table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

MIN_VALUES = 24  # fewer numbers in a line are not a packet of CSI
SEPARATORS = ",;\t|"
WHITESPACE = " "  # as a separator, any run of it
MAC_NAMES = ("mac", "mac_address", "mac_addr", "src_mac", "source_mac", "tx_mac", "src", "bssid")
# taget is console_test's own spelling. Its taget_seq counts the takes.
LABEL_NAMES = ("label", "class", "activity", "gesture", "labels", "taget")
TAKE_NAMES = ("taget_seq", "take", "trial", "repetition", "sample_id", "take_id", "trial_id")

# Quotes, brackets and parentheses keep what is inside them together.
_GROUP = r'"[^"]*"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\([^()]*\)'
_GROUPS = re.compile(_GROUP)
_LINE_PADDING = " \0\N{BYTE ORDER MARK}"


def as_text(line: bytes) -> str:
    """UTF-8, or else Latin-1, which is what the line splitter leaves of most UTF-16."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.lstrip(b"\xff\xfe").decode("latin-1")
    return text.strip(_LINE_PADDING)


def table_separator(lines: Sequence[str], rows: Sequence[str]) -> str:
    """That of the header if the `rows` fit it, as a cell may hold a list with another separator."""
    for line in reversed(lines[: lines.index(rows[0])]):
        separator = _find_separator(line)
        width = len(split_cells(line, separator))
        fitting = sum(len(split_cells(row, separator)) == width for row in rows)
        if separator != WHITESPACE and width > 1 and 2 * fitting > len(rows):
            return separator
    return Counter(map(_find_separator, rows)).most_common(1)[0][0]


def _find_separator(line: str) -> str:
    """A semicolon or tab wins over commas, which may then be decimal marks."""
    outside = _GROUPS.sub("x", line).strip()
    counts = {separator: outside.count(separator) for separator in SEPARATORS}
    for separator in "\t;":
        if counts[separator] and 2 * counts[separator] >= counts[","]:
            return separator
    return next((separator for separator in ",|" if counts[separator]), WHITESPACE)


def split_cells(line: str, separator: str) -> list[str]:
    """The cells, without their quotes and padding."""
    if '"' in line or "[" in line or "(" in line:
        cells = [""]
        for token in _tokens(separator).findall(line.strip(" ")):
            if token == separator or (separator == WHITESPACE and token.isspace()):
                cells.append("")
            else:
                cells[-1] += token
    else:
        cells = line.split(None if separator == WHITESPACE else separator)
    return [cell.strip(' "\t') for cell in cells]


@cache
def _tokens(separator: str) -> re.Pattern[str]:
    if separator == WHITESPACE:
        return re.compile(rf'{_GROUP}|[^"\[(\s]+|\s+|.')
    return re.compile(rf'{_GROUP}|[^"\[({separator}]+|.')


def column_key(header: str) -> str:
    """One spelling for a header: `Time (ms)`, `time-ms` and `timeMs` are all time_ms."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("\N{MICRO SIGN}", "u")
    return "_".join(
        re.findall(r"[^\W_]+", spaced.replace("\N{GREEK SMALL LETTER MU}", "u").lower())
    )


def place_of(wanted: Sequence[str], keys: Sequence[str]) -> int | None:
    """The column of the first of `wanted` that is among `keys`."""
    return next((keys.index(name) for name in wanted if name in keys), None)


def label_places(keys: Sequence[str], label_column: str | None) -> tuple[int, ...]:
    """The label's column and then any that counts the takes, or nothing."""
    label = place_of([column_key(label_column)] if label_column else LABEL_NAMES, keys)
    take = place_of(TAKE_NAMES, keys)
    if label is None:
        return ()
    return (label,) if take is None else (label, take)
