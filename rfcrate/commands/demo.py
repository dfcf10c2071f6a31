"""`rfcrate demo`"""

from __future__ import annotations

import json
import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from rfcrate.io.console import say
from rfcrate.io.files import refuse_overwrite


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to work in.")] = Path("demo"),
    force: Annotated[bool, Option("--force", help="Replace an earlier demo.")] = False,
) -> None:
    """Go through the whole path on simulated gestures: simulate, train, export, run, report.

    Example: rfcrate demo --out demo
    """
    import torch  # first, so that a missing [train] extra is named before anything is written

    torch.set_num_threads(1)  # for nano, more gain little, and stall if other work takes a core
    refuse_overwrite(out, force)
    data, run, bundle, report = (out / name for name in ("data", "nano", "gestures.rfc", "report"))
    replace = ["--force"] if force else []
    brief = ["training.epochs=8", "training.min_steps=200", "augment.variants=3"]
    fast_hands = "front_end.max_doppler_hz=30"  # the simulated ones pass the recipe's 15 Hz

    say("All data in this demo is SIMULATED, so its accuracy says nothing about a real room.")
    say("\n# Simulate people gesturing between two WiFi cards.")
    _step("simulate", "wifi", "--out", data, *replace)
    say("\n# Train RF-CRATE.")
    _step("train", "--data", data, "--size", "nano", "--out", run, *brief, fast_hands, *replace)
    say("\n# Lower it to an INT8 bundle.")
    _step("export", run, "--engine", "int8", "--out", bundle, *replace)
    say("\n# Replay a new person's recording through the loop.")
    _step("run", bundle, "--source", data / "session.dat")
    performed = json.loads((data / "session.json").read_text())
    say(f"The simulated person did: {', '.join(event['label'] for event in performed)}")
    say("\n# Weigh accuracy against latency.")
    _step("calibrate", run, "--data", data, "--out", report, *replace)
    say(f"\nThat was simulated data. The report is {report / 'report.html'}")
    say("With a radio of your own, start at: rfcrate record --help")


def _step(*arguments: object) -> None:
    from rfcrate.cli import main

    words = [str(argument) for argument in arguments]
    say(f"$ rfcrate {shlex.join(words)}")
    try:
        main(words)
    except SystemExit as stop:
        if stop.code:
            raise
