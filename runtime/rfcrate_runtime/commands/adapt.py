"""rfcrate adapt"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rfcrate.commands.options import AsJson, LabelColumn, Mac, Order, Rate, Strict, Values
from rfcrate.io.console import collected_warnings, distinct, note, say, say_json, warn
from rfcrate_runtime.commands.options import BackendName, BundlePath, Threads


def adapt(
    bundle: BundlePath,
    data: Annotated[
        list[Path],
        typer.Option(metavar="PATH", help="About ten takes of each gesture. May repeat."),
    ],
    out: Annotated[Path, typer.Option(metavar="X.rfc", help="The adapted bundle.")],
    force: Annotated[bool, typer.Option("--force", help="Replace an existing --out.")] = False,
    as_json: AsJson = False,
    strict: Strict = False,
    backend: BackendName = "auto",
    threads: Threads = 1,
    mac: Mac = None,
    rate: Rate = None,
    values: Values = None,
    order: Order = None,
    label_column: LabelColumn = None,
) -> None:
    """Fit a bundle to a new person or to new gestures, with no PyTorch and no new TensorRT plan.

    Example: rfcrate adapt wave.rfc --data my-takes --out mine.rfc
    """
    from rfcrate.capture import CaptureOptions
    from rfcrate_runtime.tuning.adapt import adapt_file

    options = CaptureOptions(mac, rate, values=values, order=order, label_column=label_column)
    with collected_warnings() as given:
        summary = adapt_file(
            bundle, data, out, options, force=force, strict=strict, backend=backend, threads=threads
        )

    note(f"{bundle}: {summary.backend}")
    if summary.recordings_used < summary.recordings:
        left_out = "Test rows are left out, and so are takes beyond the limit for a class."
        note(f"Took {summary.recordings_used} of {summary.recordings} recordings. {left_out}")
    if summary.replaced_a_head:
        note("The earlier adaptation is replaced. To keep its takes, name them with --data too.")
    warnings = [str(doubt) for doubt in summary.doubts]
    if dropped := summary.dropped_classes:
        warnings.append(f"{out} no longer has the classes without takes: {', '.join(dropped)}")
    result = summary.adapted
    manifest = result.bundle.manifest
    if warning := manifest.rejection_warning():
        warnings.append(warning)
    classes = manifest.task.outputs
    if as_json:
        say_json(
            {
                "out": str(out),
                "outputs": classes,
                "takes": result.takes,
                "accuracy_before": result.accuracy_before,
                "held_out_accuracy": result.held_out_accuracy,
                "warnings": distinct(warnings, given),
            }
        )
    else:
        after = result.held_out_accuracy
        say(f"Wrote {out}: {', '.join(classes)}, from {sum(result.takes.values())} takes")
        if result.accuracy_before is not None:
            say(f"Before: {result.accuracy_before:.0%} of the takes right")
        say(f"After: {after:.0%}, each left out in turn; later takes may do worse")
        if trade_off := manifest.default_trade_off:
            say(
                f"Rejecting other motion, at sensitivity {trade_off.sensitivity:g}: "
                f"{trade_off.recall:.0%} of the takes pass with the right label, and "
                f"{trade_off.false_accepts:.0%} of a left-out gesture's pass too"
            )
        if manifest.open_set and not manifest.rejection_warning():
            say("Rejection can miss a third of your later gestures, or more. If it does, add takes")
            say("from another sitting, or give run --sensitivity 0.7, which lets more through")
    for warning in warnings:
        warn(warning)
