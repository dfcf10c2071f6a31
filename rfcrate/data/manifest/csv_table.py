"""A CSV file as editors and spreadsheets really save it: its rows by column, and their numbers."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from rfcrate.errors import InputError

MAX_LINES = 2_000_000  # a spreadsheet can save 1,048,576 rows, most of them empty
MAX_CELLS = 20_000_000
MAX_LINE_CHARACTERS = 2**17
_MAX_TITLE_LINES = 20  # how far down the header may be
_DELIMITERS = ",;\t"
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
# 1,234 or 1.234: the mark could be a decimal mark or a thousands separator.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# Any number that could have thousands separators, such as 1.234,5 or 12 345.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[.,'\s]\d{3})+(?:[.,]\d+)?")

Line = tuple[int, list[str]]  # its number in the file, and its cells


def column_name(header: str) -> str:
    """One spelling for a header: `Wrist X` is the column wrist_x."""
    return "_".join(unicodedata.normalize("NFC", header).lower().split())


def _alphanumeric(header: str) -> str:
    """Without spaces or punctuation, so that `Start (s)` is known as start_s."""
    return re.sub(r"[\W_]", "", header.lower())


class Table:
    """The header is the first line that names `required_column`, with any of the delimiters.

    A header that matches one of `known`, but for case and punctuation, takes that spelling.
    """

    def __init__(self, path: Path, text: str, required_column: str, known: Iterable[str]) -> None:
        self._path = path
        self._refuse_past_limits(text)
        self.delimiter, header, lines = self._find_header(text, required_column)
        known_as = {_alphanumeric(name): name for name in known}
        self.columns = [known_as.get(_alphanumeric(name)) or column_name(name) for name in header]
        for name, count in Counter(filter(None, self.columns)).items():
            if count > 1:
                raise InputError(path, f"has two columns named '{name:.80}'", "Rename one of them.")
        # A repeated header is what joining two files leaves.
        self.rows = [
            (line, self._cells_by_column(line, cells)) for line, cells in lines if cells != header
        ]

    def _refuse_past_limits(self, text: str) -> None:
        lines = max(text.count("\r"), text.count("\n"))
        cells = max(text.count(delimiter) for delimiter in _DELIMITERS)
        if lines > MAX_LINES or cells > MAX_CELLS:
            cause = f"has more than {MAX_LINES:,} lines or {MAX_CELLS:,} cells"
            raise InputError(self._path, cause, "Split it, and repeat --data for each part.")
        # Jump to the last line break within reach. If there is none, a line is too long.
        start = 0
        while (stop := start + MAX_LINE_CHARACTERS + 1) <= len(text):
            start = max(text.rfind("\n", start, stop), text.rfind("\r", start, stop)) + 1
            if not start:
                cause = f"has a line of more than {MAX_LINE_CHARACTERS:,} characters"
                raise InputError(self._path, cause, "Check that it is the file you meant.")

    def _find_header(self, text: str, column: str) -> tuple[str, list[str], Iterator[Line]]:
        for delimiter in _DELIMITERS:
            lines = self._lines(text, delimiter)
            with suppress(InputError):  # quotes that make no sense with this delimiter
                for _, cells in islice(lines, _MAX_TITLE_LINES):
                    if column in map(_alphanumeric, cells):
                        return delimiter, cells, lines
        fix = "Start it with a header such as: path,label,user,room,split"
        raise InputError(self._path, f"has no header with a '{column}' column", fix)

    def _lines(self, text: str, delimiter: str) -> Iterator[Line]:
        file = io.StringIO(text.replace("\0", ""), newline="")
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells):
                    yield reader.line_num, cells
        except csv.Error as error:
            cause = f"line {reader.line_num} is not valid CSV ({error})"
            raise InputError(self._path, cause, "Check its quotes.") from None

    def _cells_by_column(self, line: int, cells: list[str]) -> dict[str, str]:
        if any(cells[len(self.columns) :]):
            cause = f"line {line} has {len(cells)} cells, but the header has {len(self.columns)}"
            raise InputError(
                self._path, cause, "Put quotes around a cell that holds the separator."
            )
        return {name: cell for name, cell in zip(self.columns, cells, strict=False) if cell}


class Numbers:
    """Reads cells with either decimal mark. The file's other cells decide about one like 1,234."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks = {
            decimal[1]
            for cell in cells
            if (decimal := _DECIMAL.fullmatch(cell)) and not _AMBIGUOUS.fullmatch(cell)
        }
        # The marks that count as decimal marks in an ambiguous cell.
        self._decimal_marks: set[str]
        if len(marks) > 1:
            self._decimal_marks = set()
        elif marks:
            self._decimal_marks = marks
        else:
            self._decimal_marks = {".", ","} if delimiter == ";" else {"."}

    def value(self, cell: str) -> float:
        """NaN for what is not a number, or is ambiguous."""
        cell = cell.replace("\N{MINUS SIGN}", "-")
        ambiguous = _AMBIGUOUS.fullmatch(cell)
        if ambiguous and ambiguous[1] not in self._decimal_marks:
            return math.nan
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return math.nan

    @staticmethod
    def may_be_grouped(cell: str) -> bool:
        return bool(_GROUPED.fullmatch(cell))
