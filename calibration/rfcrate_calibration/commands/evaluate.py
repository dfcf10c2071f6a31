"""`rfcrate eval`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rfcrate.commands.options import AsJson, Data, Mac, Rate, Split, Strict
from rfcrate_runtime.commands.options import BACKEND_CHOICES


def evaluate(
    model: Annotated[Path, Argument(metavar="RUN|BUNDLE", help="A run folder or a .rfc file.")],
    data: Data,
    split: Split = None,
    as_json: AsJson = False,
    backend: Annotated[
        str | None,
        Option(metavar="NAME", help=f"For a bundle: {BACKEND_CHOICES} Default: auto."),
    ] = None,
    stream: Annotated[bool, Option("--stream", help="Score the live loop's events too.")] = False,
    strict: Strict = False,
    mac: Mac = None,
    rate: Rate = None,
) -> None:
    """Measure a run or a bundle on labelled recordings: overall, and by class, person and room.

    Example: rfcrate eval wave.rfc --data takes --split test
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate.data import read_data_set
    from rfcrate.io.console import say_json
    from rfcrate_calibration.evaluation import evaluate_model, open_predictor, say_evaluation

    options, entries = CaptureOptions(mac, rate), read_data_set(data)
    with open_predictor(model, backend) as predictor:
        result = evaluate_model(predictor, entries, split, options, strict, stream)
    (say_json if as_json else say_evaluation)(result)
