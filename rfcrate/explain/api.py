"""Writing the page as a plain function. `rfcrate explain` calls it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rfcrate.capture import CaptureOptions
from rfcrate.data import read_data_set
from rfcrate.data.splits import default_split
from rfcrate.data.takes import takes_of_split
from rfcrate.errors import InputError
from rfcrate.io.files import refuse_overwrite, write_atomic
from rfcrate.run import Run

PAGE_NAME = "explain.html"


def explain(
    run: Path,
    data: Sequence[Path],
    out: Path,
    *,
    other: Path | None = None,
    split: str | None = None,
    mac: str | None = None,
    rate_hz: float | None = None,
    values: str | None = None,
    order: str | None = None,
    strict: bool = False,
    force: bool = False,
) -> Path:
    """Writes the page about `run` into the folder `out`, and gives its path."""
    runs = [_open_run(run)]
    if other:
        runs.append(_open_run(other))
        _require_same_outputs(*runs)
    if out.is_file():
        raise InputError(out, "is a file", "Give --out a folder.")
    page = out / PAGE_NAME
    refuse_overwrite(page, force)
    options = CaptureOptions(mac, rate_hz, values=values, order=order)
    entries = read_data_set(data, runs[0].front_end.declared.fill(options))
    split = split or default_split(entries)
    cut, recipe = runs[0].validation_cut, runs[0].recipe
    rows = takes_of_split(entries, split, cut, recipe.takes, recipe.front_end, options)

    # These load torch, which takes seconds. A mistake in a path or a split is reported first.
    from rfcrate.explain.analysis import Analysis
    from rfcrate.explain.page import render_report

    analyses = [Analysis(each, rows, options, strict) for each in runs]
    write_atomic(page, render_report(analyses, split))
    return page


def _open_run(path: Path) -> Run:
    if path.is_file():
        fix = "Name the run folder. A bundle's graph no longer has the layers to look into."
        raise InputError(path, "is a file", fix)
    return Run.open(path)


def _require_same_outputs(run: Run, other: Run) -> None:
    if run.task.outputs != other.task.outputs:
        expected = ", ".join(run.task.outputs)
        found = ", ".join(other.task.outputs)
        cause = f"has other outputs than {run.path}: expected {expected}; found {found}"
        raise InputError(other.path, cause, "Compare runs that were trained on the same data.")
