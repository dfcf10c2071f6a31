"""rfcrate inspect"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from rfcrate.commands.options import AsJson, Mac, Order, Rate, Values
from rfcrate.io.console import say_json, say_table, warn
from rfcrate_runtime.commands.options import Link

MAX_LISTED = 12  # longer lists are abridged in the table; --json has all of them


def inspect(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A capture, a run, a bundle, or a radio as in run's --source."
        ),
    ],
    as_json: AsJson = False,
    mac: Mac = None,
    rate: Rate = None,
    link: Link = None,
    values: Values = None,
    order: Order = None,
    config: Annotated[
        str | None,
        typer.Option(metavar="RECIPE", help="Read FILE as this recipe does. Radar files need it."),
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="How long to listen to a radio.")
    ] = 3.0,
) -> None:
    """Say what a capture, a run or a bundle holds, or what a radio sends.

    Example: rfcrate inspect capture.dat --json
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate.capture.packets import describe_ranges
    from rfcrate_runtime.diagnostics.inspection import summarise
    from rfcrate_runtime.diagnostics.listening import summarise_radio
    from rfcrate_runtime.sources import names_a_radio

    options = CaptureOptions(mac, rate, link, values=values, order=order)
    if names_a_radio(file):
        summary = summarise_radio(file, seconds, options, config)
    else:
        summary = summarise(Path(file), options, config)
    if as_json:
        say_json(summary)
        return
    for warning in summary.pop("warnings", ()):
        warn(warning)
    if "usable_ranges" in summary:
        summary["usable_ranges"] = describe_ranges(summary["usable_ranges"])
    say_table(_rows(summary))


def _rows(values: Mapping[str, Any], indent: str = "") -> Iterator[tuple[str, str]]:
    """The top two levels. What lies deeper is left to --json."""
    for key, value in values.items():
        if not isinstance(value, Mapping) or not value:
            yield indent + key, _text(value)
        elif not indent:
            yield key, ""
            yield from _rows(value, "  ")


def _text(value: object) -> str:
    if isinstance(value, list | tuple) and value:
        if any(isinstance(item, Mapping | list) for item in value):
            return f"{len(value)} entries"
        listed = ", ".join(map(_text, value[:MAX_LISTED]))
        return listed if len(value) <= MAX_LISTED else f"{listed}, ... ({len(value)} in all)"
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value in (None, {}, [], ()) else str(value)
