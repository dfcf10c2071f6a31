"""`rfcrate explain`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rfcrate.commands.options import Data, Mac, Order, Rate, Split, Strict, Values


def explain(
    run: Annotated[Path, Argument(metavar="RUN", help="The run folder to look into.")],
    data: Data,
    out: Annotated[Path, Option(metavar="DIR", help="The folder that gets explain.html.")],
    other: Annotated[
        Path | None,
        Argument(metavar="OTHER_RUN", help="A run to compare, such as one with ssr.weight=0."),
    ] = None,
    split: Split = None,
    mac: Mac = None,
    rate: Rate = None,
    values: Values = None,
    order: Order = None,
    strict: Strict = False,
    force: Annotated[bool, Option("--force", help="Replace explain.html.")] = False,
) -> None:
    """Write a page that shows what a run computes: coding rates, subspaces and attention.

    Example: rfcrate explain runs/wave --data takes --out explained
    """
    from rfcrate.explain import api
    from rfcrate.io.console import say

    page = api.explain(
        run,
        data,
        out,
        other=other,
        split=split,
        mac=mac,
        rate_hz=rate,
        values=values,
        order=order,
        strict=strict,
        force=force,
    )
    say(page)
