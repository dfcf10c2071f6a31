"""`rfcrate crossval`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from rfcrate.commands.options import AsJson, Data, Mac, Rate, Strict


def crossval(
    data: Data,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for each fold's run.")],
    settings: Annotated[
        list[str] | None, Argument(metavar="KEY=VALUE", help="Changes to the recipe.")
    ] = None,
    by: Annotated[
        Literal["user", "room"] | None,
        Option(help="What to leave out. Default: each that the manifest has several of."),
    ] = None,
    config: Annotated[
        str, Option(metavar="RECIPE", help="A shipped recipe or a YAML file.")
    ] = "wifi-gesture",
    size: Annotated[
        str | None, Option(metavar="SIZE", help="nano to large. Default: the recipe's.")
    ] = None,
    split: Annotated[
        str, Option(metavar="NAME", help="all, or train while you are choosing settings.")
    ] = "all",
    seeds: Annotated[
        int, Option(min=1, metavar="N", help="How many times to train each fold.")
    ] = 1,
    engine: Annotated[
        Literal["fp32", "fp16", "int8"] | None,
        Option(
            case_sensitive=False,
            help="Measure bundles of this precision. Default: the runs, in PyTorch.",
        ),
    ] = None,
    device: Annotated[str, Option(metavar="NAME", help="auto, cpu, cuda or cuda:N.")] = "auto",
    mac: Mac = None,
    rate: Rate = None,
    strict: Strict = False,
    as_json: AsJson = False,
) -> None:
    """Leave out each person and each room in turn. Repeat the command to resume it.

    Example: rfcrate crossval --data takes --config wifi-gesture --size nano --out folds
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate.data import read_data_set, select_split
    from rfcrate.io.console import say_json
    from rfcrate.recipe import load_recipe

    recipe = load_recipe(config, size, settings or ())
    entries = select_split(read_data_set(data), split)

    from rfcrate.training.distributed import join_workers
    from rfcrate_calibration.cross_validation import CrossValidation, Group

    every: list[Group] = ["user", "room"]
    several = [each for each in every if len({getattr(entry, each) for entry in entries}) > 1]
    with join_workers(device) as workers:
        job = CrossValidation(recipe, out, engine, CaptureOptions(mac, rate), workers, strict)
        groups = [by] if by else several or every[:1]
        results = {group: job.measure(entries, group, seeds) for group in groups}
        if as_json:
            say_json(results)
        else:
            for result in results.values():
                _say(result)


def _say(result: dict[str, Any]) -> None:
    from rfcrate.io.console import say, say_table

    name = "accuracy" if "accuracy" in result else "error"
    show = ("{:.1%}" if name == "accuracy" else "{:.4g}").format
    low, high = map(show, result[f"{name}_interval"])
    say(f"Leave one {result['by']} out: {name} {show(result[name])} (95% interval {low} to {high})")
    rows = [[result["by"], name, "by seed", "leakage control", "recordings"]]
    for fold in result["folds"]:
        control = "" if fold.get("leakage_control") is None else show(fold["leakage_control"])
        by_seed = " ".join(map(show, fold["per_seed"]))
        rows.append([fold["name"], show(fold[name]), by_seed, control, fold["count"]])
    say_table(rows)
    say()
