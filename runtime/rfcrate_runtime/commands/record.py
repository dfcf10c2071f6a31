"""rfcrate record"""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from rfcrate.commands.options import Mac, Rate
from rfcrate.errors import InputError
from rfcrate.io.console import note, say
from rfcrate_runtime.commands.signals import on_stop_signal

SOURCE_HELP = (
    "serial:///dev/ttyUSB0?baud=921600, udp://HOST:PORT, tcp://HOST:PORT, http://HOST, "
    "- for standard input, or a file that is being written."
)


class Split(str, Enum):
    train = "train"
    validation = "validation"
    test = "test"


def record(
    source: Annotated[str, typer.Option(metavar="SRC", help=SOURCE_HELP)],
    labels: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="The gestures; add other for motion to ignore. Rest is recorded too, as idle.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The data set to start or add to.")],
    takes: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="Takes of each label.")
    ] = 20,
    seconds: Annotated[
        float, typer.Option(min=1, max=600, metavar="S", help="The length of a take.")
    ] = 3.0,
    countdown: Annotated[
        int, typer.Option(min=0, max=600, metavar="S", help="Seconds to get ready for each take.")
    ] = 3,
    user: Annotated[str, typer.Option(metavar="NAME", help="Who makes the gestures.")] = "",
    room: Annotated[str, typer.Option(metavar="NAME", help="Where they are made.")] = "",
    split: Annotated[Split | None, typer.Option(help="Mark the takes as this split.")] = None,
    timeout: Annotated[
        float, typer.Option(min=0.1, metavar="S", help="Give up after this long with no packet.")
    ] = 15.0,
    mac: Mac = None,
    rate: Rate = None,
) -> None:
    """Prompt for each gesture and write a data set. Ctrl-C keeps every finished take.

    Example: rfcrate record --source serial:///dev/ttyUSB0 --labels push,wave --out data/desk
    """
    import math
    from threading import Event

    from rfcrate.capture import CaptureOptions
    from rfcrate_runtime.recording.prompts import interleave, parse_labels, parse_name
    from rfcrate_runtime.recording.recorder import Prompter, Recorder
    from rfcrate_runtime.recording.take_writer import TakeFolder
    from rfcrate_runtime.recording.timed_source import Stopped, TimedSource
    from rfcrate_runtime.sources import open_source

    for flag, value in [("--seconds", seconds), ("--timeout", timeout)]:
        if math.isnan(value):
            raise InputError(flag, "nan is not a length of time", "Give a number of seconds.")
    options = CaptureOptions(mac, rate)
    prompts = interleave(parse_labels(labels), takes)
    cells = {"user": parse_name(user, "--user"), "room": parse_name(room, "--room")}
    folder = TakeFolder(out, cells | {"split": split.value if split else ""})
    prompter, stop = Prompter(), Event()
    try:
        with (
            on_stop_signal(stop.set),
            open_source(source, follow=True, notify=prompter.warn) as opened,
        ):
            note(f"Waiting for packets from {opened.name}")
            timed = TimedSource(opened, options, timeout, stop.is_set)
            Recorder(timed, folder, prompter, seconds, countdown).record(prompts)
    except Stopped:
        prompter.end_line()
        note("Stopped.")
    finally:
        prompter.end_line()
        if folder.added:
            say(f"Added {folder.added} of {len(prompts)} takes to {out}")
    if folder.added:
        note(f"Next: {_train_command(out, options.mac, options.rate_hz)}")


def _train_command(out: Path, mac: str | None, rate_hz: float | None) -> str:
    import shlex

    words = ["rfcrate", "train", "--data", str(out), "--config", "wifi-gesture"]
    words += ["--mac", mac] if mac else []
    words += ["--rate", f"{rate_hz:g}"] if rate_hz else []
    return shlex.join(words)
