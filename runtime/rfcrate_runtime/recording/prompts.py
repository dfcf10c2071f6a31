"""What the person is asked to do, and in which order."""

from __future__ import annotations

import random
import unicodedata
from collections.abc import Sequence

from rfcrate.data.manifest.reading import composed
from rfcrate.errors import InputError
from rfcrate.task import IDLE, OTHER

# What to do for the labels that are not gestures.
HINTS = {IDLE: " (keep still)", OTHER: " (move about as you normally would, differently each time)"}
MAX_NAME_CHARACTERS = 200
# Unicode categories: controls, surrogates (undecodable bytes), line and paragraph separators
_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")


def parse_name(text: str, flag: str) -> str:
    """A label, user or room, as a manifest will give it back."""
    name = composed(text.strip())
    if any(unicodedata.category(character) in _UNPRINTABLE for character in name):
        cause = f"{name!a} holds a control character, or bytes that are not UTF-8"
        raise InputError(flag, cause, "Use printable text.")
    if len(name) > MAX_NAME_CHARACTERS:
        raise InputError(
            flag, f"'{name[:20]}...' is too long", f"Use at most {MAX_NAME_CHARACTERS} characters."
        )
    return name


def parse_labels(text: str) -> list[str]:
    """The labels to record, always with `idle`: without it, any motion is taken for a gesture."""
    labels = [parse_name(label, "--labels") for label in text.split(",")]
    if "" in labels:
        raise InputError("--labels", "a label is empty", "Write them as push,pull,wave")
    if IDLE not in labels:
        labels.append(IDLE)
    folded = [label.casefold() for label in labels]
    for label in labels:
        if folded.count(label.casefold()) > 1:
            fix = f"Name each gesture once; rest is always recorded, as '{IDLE}'."
            raise InputError("--labels", f"'{label}' would be recorded twice", fix)
    return labels


def interleave(labels: Sequence[str], rounds: int) -> list[str]:
    """Every label once a round, in a new order each time.

    A room's static channel drifts. In takes recorded label by label, a model could read the label
    from the drift, score well on them, and fail live.
    """
    return [label for _ in range(rounds) for label in random.sample(labels, len(labels))]
