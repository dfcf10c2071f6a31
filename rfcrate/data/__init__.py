"""Data sets: which recordings there are, how they are split, and their cached tokens."""

from rfcrate.data.discovery import read_data_set
from rfcrate.data.entry import Entry
from rfcrate.data.splits import ValidationCut, select_split
from rfcrate.data.tokens.examples import Example, load_examples, truth

__all__ = [
    "Entry",
    "Example",
    "ValidationCut",
    "load_examples",
    "read_data_set",
    "select_split",
    "truth",
]
