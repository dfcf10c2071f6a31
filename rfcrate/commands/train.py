"""`rfcrate train`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rfcrate.commands.options import Data, Mac, Rate, Strict

DEFAULT_RECIPE = "wifi-gesture"


def train(
    data: Data,
    settings: Annotated[
        list[str] | None, Argument(metavar="KEY=VALUE", help="Changes to the recipe.")
    ] = None,
    config: Annotated[
        str | None,
        Option(
            metavar="RECIPE",
            help=f"A shipped recipe or a YAML file. Default: {DEFAULT_RECIPE}, or the RUN's.",
        ),
    ] = None,
    size: Annotated[
        str | None,
        Option(
            metavar="SIZE", help="nano, mini, tiny, small, base or large. Default: the recipe's."
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="RUN", help="The run folder. Default: runs/RECIPE-SIZE.")
    ] = None,
    init: Annotated[Path | None, Option(metavar="RUN", help="Fine-tune this run.")] = None,
    teacher: Annotated[
        Path | None, Option(metavar="RUN", help="Distil this run, by default into nano.")
    ] = None,
    device: Annotated[str, Option(metavar="NAME", help="auto, cpu, cuda or cuda:N.")] = "auto",
    mac: Mac = None,
    rate: Rate = None,
    strict: Strict = False,
    force: Annotated[bool, Option("--force", help="Replace the run at --out.")] = False,
) -> None:
    """Train RF-CRATE with subspace regularisation. Repeat the command to resume it.

    Example: rfcrate train --data takes --config wifi-gesture --size nano training.epochs=60
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate.data import read_data_set
    from rfcrate.io.console import note, say
    from rfcrate.recipe import load_recipe
    from rfcrate.run import CONFIG_NAME, Run
    from rfcrate.training.inputs import prepare
    from rfcrate.training.leakage import report_leakage

    init_run, teacher_run = (Run.open(path) if path else None for path in (init, teacher))
    if config is None and (earlier := init_run or teacher_run):
        config, size = str(earlier.path / CONFIG_NAME), size or (None if init else "nano")
    recipe = load_recipe(config or DEFAULT_RECIPE, size, settings or ())
    options, entries = CaptureOptions(mac, rate), read_data_set(data)
    out = out or Path("runs", f"{Path(recipe.name).name}-{recipe.size}")

    from rfcrate.training.distributed import join_workers
    from rfcrate.training.run_writer import RunFolder
    from rfcrate.training.train import train as train_run
    from rfcrate.training.transfer import Guides

    RunFolder(out).refuse_if_taken(force)
    with join_workers(device) as workers:
        with workers.first_then_the_others():
            layout = next((run.front_end.layout for run in (init_run, teacher_run) if run), None)
            prepared = prepare(recipe, entries, options, strict, layout)
        guides = Guides.from_runs(prepared, init_run, teacher_run)
        if workers.is_first:
            report_leakage(prepared, entries)
        run = train_run(prepared, out, data, guides, workers, force)
        say(f"{out}: validation {_headline(run.metrics)}")
        if before := run.metrics.get("before_refit"):
            say(f"Before the refit, on people it had not seen: {_headline(before)}")
        note(f"Next: rfcrate export {shlex.quote(str(out))} --engine int8")


def _headline(metrics: dict[str, Any]) -> str:
    figures = metrics["validation"]
    if "accuracy" in figures:
        result = f"accuracy {figures['accuracy']:.1%}"
    else:
        result = f"{figures['metric']} {figures['error']:.4g}"
    return f"{result} on {figures['count']} recordings (epoch {metrics['best_epoch']})"
