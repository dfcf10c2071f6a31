"""`rfcrate import`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def import_checkpoint(
    weights: Annotated[Path, Argument(metavar="WEIGHTS.pth", help="The saved state dict.")],
    config: Annotated[Path, Option(metavar="YAML", help="The YAML that it was trained with.")],
    out: Annotated[Path, Option(metavar="RUN", help="The run folder to write.")],
    outputs: Annotated[
        str | None,
        Option(
            metavar="A,B", help="Class or target names, in order: a,b,c. Default: 0,1,2 and so on."
        ),
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the run at --out.")] = False,
) -> None:
    """Turn a checkpoint of the RF-CRATE authors' code into a run that can be exported.

    Example: rfcrate import widar.pth --config widar.yaml --out runs/widar
    """
    from rfcrate.io.console import note, say
    from rfcrate.upstream import import_run

    names = None if outputs is None else [name.strip() for name in outputs.split(",")]
    run = import_run(weights, config, out, names, force)
    architecture, task = run.architecture, run.task
    say(
        f"{out}: {architecture.blocks} blocks of width {architecture.width}, "
        f"{run.metrics['parameters']:,} parameters, {task.kind} with {len(task.outputs)} outputs"
    )
    note(f"Next: rfcrate export {shlex.quote(str(out))} --engine fp32")
