"""Puts clips in the training, validation or test split. One take is never in two of them."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from rfcrate.data.entry import Entry
from rfcrate.data.published.base import RECEIVER, Clip, HeldOut
from rfcrate.data.splits import held_out_count
from rfcrate.errors import InputError

TEST_SHARE = 0.2
VALIDATION_SHARE = 0.125  # of what is left: 70% train, 10% validation, 20% test


def assign_splits(clips: Sequence[Clip], held_out: HeldOut, folder: Path) -> list[Entry]:
    """A test clip has a held-out value of every factor, and a training clip has none."""
    if all(clip.entry.split for clip in clips):
        return [clip.entry for clip in clips]
    if held_out.keys() - {RECEIVER}:
        test, train = list(clips), list(clips)
    else:
        # Holding out receivers alone would leave each take on both sides, so divide the takes.
        test, train = _share_of_takes(clips, TEST_SHARE)
    for factor, values in held_out.items():
        test = [clip for clip in test if clip.factors[factor] in values]
        train = [clip for clip in train if clip.factors[factor] not in values]
        if not (test and train):
            found = sorted({clip.factors[factor] for clip in clips})
            cause = (
                f"holding out {factor} {', '.join(values)} leaves nothing to "
                f"{'train' if test else 'test'} on (it has {factor} {', '.join(found)})"
            )
            raise InputError(folder, cause, "Choose another --split or --test.")
    validation, train = _share_of_takes(train, VALIDATION_SHARE)
    parts = {"train": train, "validation": validation, "test": test}
    return [replace(clip.entry, split=name) for name, part in parts.items() for clip in part]


def _share_of_takes(clips: Sequence[Clip], share: float) -> tuple[list[Clip], list[Clip]]:
    """The clips of `share` of each class's takes, and the others. No class loses its last take."""
    takes_of_class: defaultdict[str | None, set[Hashable]] = defaultdict(set)
    for clip in clips:
        takes_of_class[clip.entry.label].add(clip.take)
    chosen = set()
    for takes in takes_of_class.values():
        count = held_out_count(len(takes), share)
        chosen.update(sorted(takes, key=_shuffle_key)[:count])
    inside = [clip for clip in clips if clip.take in chosen]
    outside = [clip for clip in clips if clip.take not in chosen]
    return inside, outside


def _shuffle_key(take: Hashable) -> bytes:
    return hashlib.sha256(ascii(take).encode()).digest()
