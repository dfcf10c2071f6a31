"""The sample of a split's tokens that a run keeps, so that it can be exported without the data.

The .npz file has three arrays: `entries` (JSON, as bytes), `hops` (those of all the examples, end
to end) and `ends` (where in `hops` each example stops).
"""

from __future__ import annotations

import io
import json
import math
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from rfcrate.array_types import Array
from rfcrate.data.entry import Entry
from rfcrate.data.tokens.cache import from_records, to_records
from rfcrate.data.tokens.examples import Example
from rfcrate.errors import InputError
from rfcrate.io.files import open_binary
from rfcrate.io.zips import open_zip
from rfcrate.signal import Hops

MAX_SAMPLES = 512
MAX_SAMPLE_BYTES = 32 * 2**20
_ARRAYS = ("entries", "ends", "hops")
_HOP_FIELDS = tuple(field.name for field in fields(Hops))


def write_samples(path: Path, examples: Sequence[Example]) -> None:
    order = np.random.default_rng(0).permutation(len(examples))[:MAX_SAMPLES]
    total_bytes = np.cumsum([examples[index].hops.tokens.nbytes for index in order])
    count = max(1, int(total_bytes.searchsorted(MAX_SAMPLE_BYTES)))
    chosen = [examples[index] for index in sorted(order[:count])]
    entries = [_as_json(example.entry) for example in chosen]
    np.savez(
        path,
        entries=np.frombuffer(json.dumps(entries).encode(), np.uint8),
        ends=np.cumsum([len(each.hops) for each in chosen]),
        hops=np.concatenate([to_records(each.hops) for each in chosen]),
    )


def read_samples(path: Path) -> list[Example]:
    fix = "Copy the run again, or pass --data instead."
    if not path.is_file():
        raise InputError(path, "is missing", fix)
    with open_binary(path) as file, open_zip(file, path, fix) as archive:
        members = {name: archive.read(name) for name in archive.sizes}
    try:
        entries, ends, hops = (_array(members[f"{name}.npy"]) for name in _ARRAYS)
        rows = json.loads(entries.tobytes())
        if not 0 < len(rows) == len(ends) <= MAX_SAMPLES or hops.dtype.names != _HOP_FIELDS:
            raise ValueError("these are not samples")
        return list(map(_example, rows, np.split(hops, ends[:-1])))
    except Exception as error:  # numpy reports a damaged header in a dozen ways
        raise InputError(path, "is damaged", fix) from error


def _as_json(entry: Entry) -> dict[str, Any]:
    """Only the file's name and its folder's are kept, since a run moves between machines."""
    return {**vars(entry), "path": "/".join(entry.path.parts[-2:])}


def _array(content: bytes) -> Array:
    """As np.load, but a header cannot claim more memory than the content has."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    return np.frombuffer(content, dtype, math.prod(shape), file.tell()).copy()


def _example(row: dict[str, Any], records: Array) -> Example:
    if not len(records):
        raise ValueError("a sample has no hops")
    row.update(path=Path(row["path"]), targets=tuple(map(tuple, row["targets"])))
    return Example(Entry(**row), from_records(records))
