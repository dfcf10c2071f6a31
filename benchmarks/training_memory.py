"""Peak memory of `rfcrate train` on a data set, and on ten copies of it.

    python benchmarks/training_memory.py $RFCRATE_DATA/activities --config wifi-activity

The copies are links under other names, so each is read, tokenised and cached anew.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from rfcrate.data import Entry, read_data_set
from rfcrate.data.manifest.writing import write_manifest
from rfcrate.io.console import say_table

ONE_EPOCH = ["training.epochs=1", "augment.variants=1", "validation.refit=0"]


def copies_of(entries: list[Entry], copies: int, folder: Path) -> Path:
    rows = []
    for number, entry in enumerate(entries * copies):
        link = folder / f"{number}{entry.path.suffix}"
        link.symlink_to(entry.path)
        rows.append(replace(entry, path=link))
    write_manifest(folder / "manifest.csv", rows)
    return folder / "manifest.csv"


def measure(entries: list[Entry], copies: int, recipe: str) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train = ["train", "--data", copies_of(entries, copies, folder), "--out", folder / "run"]
        settings = ["--config", recipe, "--size=nano", *ONE_EPOCH]
        child = subprocess.Popen(
            [sys.executable, "-m", "rfcrate", *train, *settings],
            env={**os.environ, "RFCRATE_CACHE": str(folder / "cache")},
            stdout=sys.stderr,
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("Training failed.")
        cached_mb = sum(path.stat().st_size for path in folder.glob("cache/**/*.npy")) / 1e6
    peak_mb = usage.ru_maxrss * 1024 / 1e6  # Linux counts it in KiB
    cpu_s = usage.ru_utime + usage.ru_stime
    return [len(entries) * copies, *map(round, (cached_mb, peak_mb, cpu_s))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--config", default="wifi-gesture")
    arguments = parser.parse_args()
    entries = read_data_set([arguments.data])
    rows = [measure(entries, copies, arguments.config) for copies in (1, 10)]
    say_table([["recordings", "tokens on disk, MB", "peak of any process, MB", "CPU, s"], *rows])


if __name__ == "__main__":
    main()
