"""Published data sets, read in the folders that they unpack to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from rfcrate.data.entry import Entry
from rfcrate.data.published import gaitid, hupr, operanet, widar3
from rfcrate.data.published.base import Published
from rfcrate.data.published.splitting import assign_splits
from rfcrate.errors import InputError, suggest

__all__ = ["Listing", "list_published", "recognise"]

_PUBLISHED = (widar3.WIDAR3, gaitid.GAITID, hupr.HUPR, operanet.OPERANET)


@dataclass(frozen=True)
class Listing:
    title: str
    subset: str
    split: str
    entries: list[Entry]

    def __str__(self) -> str:
        counts = Counter(entry.split for entry in self.entries)
        sizes = ", ".join(f"{counts[name]:,} {name}" for name in ("train", "validation", "test"))
        return f"{self.title}, subset {self.subset}, split {self.split} ({sizes})"


def recognise(files: Sequence[Path]) -> list[Published]:
    return [published for published in _PUBLISHED if any(map(published.owns, files))]


def list_published(
    folder: Path,
    files: Sequence[Path],
    subset: str | None = None,
    split: str | None = None,
    test: Collection[str] = (),
) -> Listing:
    """`files` are those under `folder`. `test` replaces the values that `split` holds out."""
    published = _the_only_one(folder, recognise(files))
    own_files = list(filter(published.owns, files))
    default_split = next(iter(published.splits))
    split = _chosen("--split", split or default_split, published.splits, published)
    held_out = published.splits[split]
    if test and len(held_out) != 1:
        fix = "Leave it out, or choose a split along one thing, such as cross-user."
        raise InputError("--test", f"does not apply to the split {split}", fix)
    if test:
        held_out = dict.fromkeys(held_out, test)
    subsets = published.subsets
    if subset:
        subsets = (_chosen("--subset", subset, subsets, published),)
    for name in subsets:
        if clips := published.read(own_files, name):
            entries = assign_splits(clips, held_out, folder)
            return Listing(published.title, name, split, entries)
    cause = f"has no labelled {published.title} recording"
    if subset:
        cause += f" of the subset {subset}"
    raise InputError(folder, cause, "Unpack more of the data set, or choose another --subset.")


def _the_only_one(folder: Path, found: Sequence[Published]) -> Published:
    if len(found) > 1:
        cause = f"holds both {found[0].title} and {found[1].title}"
        raise InputError(folder, cause, "Name the folder of one of them.")
    if not found:
        examples = "; ".join(f"{each.title}, {each.example_path}" for each in _PUBLISHED)
        raise InputError(folder, "is not in a published layout", f"These are known: {examples}.")
    return found[0]


def _chosen(flag: str, name: str, choices: Collection[str], published: Published) -> str:
    if name not in choices:
        cause = f"{published.title} has no {flag[2:]} named '{name}'"
        raise InputError(flag, cause, suggest(name, choices))
    return name
