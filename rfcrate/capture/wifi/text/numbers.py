"""Numbers as Python, NumPy, MATLAB, C and spreadsheets print them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from rfcrate.array_types import Array
from rfcrate.capture.wifi.text.cells import MIN_VALUES

_REAL = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan)", re.IGNORECASE)
_IMAGINARY_UNIT = re.compile(r"(?<=[\d.])[ij]\b", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?[-+\d.,e ]+[ij]\)?", re.IGNORECASE)
_PADDED_SIGN = re.compile(r"(?<=[\d.]) *([-+]) *(?=[\d.]+(?:e[-+]?\d+)?j)")  # as in 1.5 + 2j
_WRAPPER = re.compile(r"np\.\w+|array|dtype=\w+")  # as in np.float64(1.5)
_LIST_PUNCTUATION = str.maketrans("[](){}',;|\t", " " * 11)
_DIGITS = re.compile(r"\d+(?:\.\d*)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,]\d{3})+")


def is_wide(line: str) -> bool:
    """Whether the line holds enough numbers to be a packet."""
    return len(_DIGITS.findall(line)) >= MIN_VALUES


def is_real(cell: str) -> bool:
    return bool(_REAL.fullmatch(cell))


def is_complex(cell: str) -> bool:
    return bool(_COMPLEX.fullmatch(cell))


def is_list(cell: str) -> bool:
    try:
        return len(cell) > MIN_VALUES and len(parse_list(cell)) >= MIN_VALUES
    except ValueError:
        return False


def parse_cells(cells: Sequence[str]) -> Array:
    """A number from each cell, and NaN from an empty one. ValueError for anything else."""
    joined = "\n".join(cells).replace("\N{MINUS SIGN}", "-")
    marks = [mark for mark in ".," if mark in joined]
    if len(marks) > 1 or (marks and _may_have_thousands(cells, marks[0])):
        raise ValueError
    joined = joined.replace(",", ".")
    if _IMAGINARY_UNIT.search(joined):
        joined = _IMAGINARY_UNIT.sub("j", joined).replace(" ", "")
        return np.array([complex(word or "nan") for word in joined.split("\n")])
    return np.array([float(word or "nan") for word in joined.split("\n")])


def parse_list(cell: str) -> Array:
    """The numbers of one cell, with any brackets and separators. ValueError for anything else."""
    if cell.count("[") != cell.count("]"):
        raise ValueError
    text = _WRAPPER.sub("", cell).translate(_LIST_PUNCTUATION)
    if _IMAGINARY_UNIT.search(text):
        text = _PADDED_SIGN.sub(r"\1", _IMAGINARY_UNIT.sub("j", text))
        return np.array([complex(word) for word in text.split()])
    return np.array([float(word) for word in text.split()])


def _may_have_thousands(cells: Sequence[str], mark: str) -> bool:
    """As in 987 beside 1,024. If the mark were a decimal mark, 987 would most likely have one."""
    if not all(_THOUSANDS.fullmatch(cell) for cell in cells if mark in cell):
        return False
    return any(len(cell.lstrip("-")) == 3 for cell in cells if mark not in cell)
