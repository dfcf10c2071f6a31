"""`rfcrate explain`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rfcrate.commands.options import Data, Mac, Rate, Split, Strict

PAGE_NAME = "explain.html"


def explain(
    run: Annotated[Path, Argument(metavar="RUN", help="The run folder to look into.")],
    data: Data,
    out: Annotated[Path, Option(metavar="DIR", help=f"The folder that gets {PAGE_NAME}.")],
    other: Annotated[
        Path | None,
        Argument(metavar="OTHER_RUN", help="A run to compare, such as one with ssr.weight=0."),
    ] = None,
    split: Split = None,
    mac: Mac = None,
    rate: Rate = None,
    strict: Strict = False,
    force: Annotated[bool, Option("--force", help=f"Replace {PAGE_NAME}.")] = False,
) -> None:
    """Write a page that shows what a run computes: coding rates, subspaces and attention.

    Example: rfcrate explain runs/wave --data takes --out explained
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate.data import read_data_set
    from rfcrate.data.splits import default_split, rows_of_split
    from rfcrate.errors import InputError
    from rfcrate.io.console import say
    from rfcrate.io.files import refuse_overwrite, write_atomic
    from rfcrate.run import Run

    paths = [run, other] if other else [run]
    for path in paths:
        if path.is_file():
            fix = "Name the run folder. A bundle's graph no longer has the layers to look into."
            raise InputError(path, "is a file", fix)
    runs = [Run.open(path) for path in paths]
    if runs[0].task.outputs != runs[-1].task.outputs:
        expected, found = (", ".join(each.task.outputs) for each in runs)
        cause = f"has other outputs than {run}: expected {expected}; found {found}"
        raise InputError(other, cause, "Compare runs that were trained on the same data.")
    if out.is_file():
        raise InputError(out, "is a file", "Give --out a folder.")
    refuse_overwrite(out / PAGE_NAME, force)
    options, entries = CaptureOptions(mac, rate), read_data_set(data)
    split = split or default_split(entries)
    rows = rows_of_split(entries, split, runs[0].validation_cut)

    from rfcrate.explain import Analysis, render_report

    analyses = [Analysis(each, rows, options, strict) for each in runs]
    write_atomic(out / PAGE_NAME, render_report(analyses, split))
    say(out / PAGE_NAME)
