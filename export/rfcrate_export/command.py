"""`rfcrate export`, also installed as `rfcrate-export`."""

import sys
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from rfcrate.commands.options import AsJson, Mac, Rate, Strict


class Engine(str, Enum):
    fp32 = "fp32"
    fp16 = "fp16"
    int8 = "int8"


def export(
    model: Annotated[
        Path | None,
        typer.Argument(
            metavar="RUN|BUNDLE",
            help="A run, or a bundle to add a TensorRT plan to. Default: the newest run in runs/.",
        ),
    ] = None,
    engine: Annotated[
        Engine | None,
        typer.Option(case_sensitive=False, help="The precision. Default: fp32, or a bundle's own."),
    ] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="Calibrate and check on this data set, not on the run's own sample.",
        ),
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The device profile to build the TensorRT plan for."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="X.rfc", help="Default: RUN-ENGINE.rfc beside the run, or the bundle."
        ),
    ] = None,
    max_drop: Annotated[
        float | None,
        typer.Option(
            metavar="POINTS",
            help="Exit 3 if more points of accuracy are lost (regression: % of error).",
        ),
    ] = None,
    min_agreement: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Exit 3 if a smaller share (0 to 1) of the answers equals PyTorch's.",
        ),
    ] = None,
    ranges: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="INT8: auto (the default), max, percentile, mse or entropy."
        ),
    ] = None,
    float_layers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="INT8: leave this many of the most sensitive layers in floating point.",
        ),
    ] = None,
    densities: Annotated[
        bool, typer.Option("--densities", help="Also output each subspace's density.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing bundle.")] = False,
    as_json: AsJson = False,
    strict: Strict = False,
    mac: Mac = None,
    rate: Rate = None,
) -> None:
    """Turn a run into one bundle (.rfc) that is enough to deploy, and check it against PyTorch.

    Example: rfcrate export runs/wave --engine int8 --max-drop 1 --out wave.rfc
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate_export.api import Job
    from rfcrate_export.checks.parity import ParityLimits
    from rfcrate_export.options import Int8Options, from_flags
    from rfcrate_export.summary import print_outcome

    job = Job(
        precision=engine.value if engine else None,
        data=data or [],
        options=CaptureOptions(mac, rate),
        strict=strict,
        device=device,
        out=out,
        force=force,
        gate=from_flags(ParityLimits, max_drop=max_drop, min_agreement=min_agreement),
        int8=from_flags(Int8Options, ranges=ranges, float_layers=float_layers),
        densities=densities,
    )
    print_outcome(job.run(model), as_json)


def main() -> None:
    from rfcrate.cli import main as rfcrate

    rfcrate(["export", *sys.argv[1:]])
