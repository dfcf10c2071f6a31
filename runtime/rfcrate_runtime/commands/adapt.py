"""rfcrate adapt"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rfcrate.commands.options import AsJson, Mac, Rate, Strict
from rfcrate.errors import InputError
from rfcrate.io.console import note, say, say_json, warn
from rfcrate.io.files import refuse_overwrite
from rfcrate_runtime.commands.options import BackendName, BundlePath, Threads


def adapt(
    bundle: BundlePath,
    data: Annotated[
        list[Path],
        typer.Option(metavar="PATH", help="About five takes of each gesture. May repeat."),
    ],
    out: Annotated[Path, typer.Option(metavar="X.rfc", help="The adapted bundle.")],
    force: Annotated[bool, typer.Option("--force", help="Replace an existing --out.")] = False,
    as_json: AsJson = False,
    strict: Strict = False,
    backend: BackendName = "auto",
    threads: Threads = 1,
    mac: Mac = None,
    rate: Rate = None,
) -> None:
    """Fit a bundle to a new person or to new gestures, with no PyTorch and no new TensorRT plan.

    Example: rfcrate adapt wave.rfc --data my-takes --out mine.rfc
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate.data import load_examples, read_data_set
    from rfcrate_runtime.api.model import Model
    from rfcrate_runtime.bundle.format import Bundle
    from rfcrate_runtime.tuning import adapt as adaptation

    if out.is_dir():
        raise InputError(out, "is a folder", "Give --out a file name, such as mine.rfc.")
    refuse_overwrite(out, force)
    options, original, entries = CaptureOptions(mac, rate), Bundle.read(bundle), read_data_set(data)
    with Model(original, backend, threads) as model:
        adaptation.require_adaptable(original, model)
        rows = adaptation.choose_takes(entries)
        takes = load_examples(rows, original.manifest.front_end, options, strict)
        result = adaptation.adapt(original, model, takes)
    result.bundle.write(out)

    classes = result.bundle.manifest.task.outputs
    note(f"{bundle}: {model.info.describe_backend()}")
    if len(rows) < len(entries):
        left_out = "Test rows are left out, and so are takes beyond the limit for a class."
        note(f"Took {len(rows)} of {len(entries)} recordings. {left_out}")
    if original.head is not None:
        note("The earlier adaptation is replaced. To keep its takes, name them with --data too.")
    if dropped := [name for name in original.manifest.task.outputs if name not in classes]:
        warn(f"{out} no longer has the classes without takes: {', '.join(dropped)}")
    if as_json:
        figures = {key: value for key, value in vars(result).items() if key != "bundle"}
        say_json({"out": str(out), "outputs": classes, **figures})
        return
    say(f"Wrote {out}: {', '.join(classes)}, from {sum(result.takes.values())} takes")
    if result.accuracy_before is not None:
        say(f"Before: {result.accuracy_before:.0%} of the takes right")
    say(f"After: {result.held_out_accuracy:.0%}, each left out in turn; later takes may do worse")
