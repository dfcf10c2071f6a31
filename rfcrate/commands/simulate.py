"""`rfcrate simulate`"""

import shlex
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from rfcrate.errors import InputError, suggest
from rfcrate.io.console import say
from rfcrate.io.files import refuse_overwrite


class Simulator(NamedTuple):
    module: str  # in rfcrate.simulate.data_sets, with a function write_data_set
    rows: str  # what its manifest lists
    recipe: str  # a shipped one, or a file in the data set
    own_option: str | None = None  # the one of --radio and --full-frames that applies to it
    settings: tuple[str, ...] = ()  # for `train`, beyond the recipe


KINDS = {
    # Its recording to replay is of someone who gave no takes.
    "wifi": Simulator(
        "wifi_gestures", "wifi takes", "wifi-gesture", "radio", ("for_strangers=true",)
    ),
    "wifi-gait": Simulator("wifi_gait", "walks", "gaitid", "radio"),
    "wifi-pose": Simulator("wifi_pose", "poses", "wip-pose", "radio"),
    "wifi-breathing": Simulator("wifi_breathing", "takes", "wip-breath", "radio"),
    "radar": Simulator("radar_pose", "radar frames", "{out}/recipe.yaml", "full_frames"),
    "uwb": Simulator("uwb_activities", "UWB stretches", "uwb-activity"),
}


class RadioName(str, Enum):
    intel5300 = "intel5300"
    esp32 = "esp32"


def simulate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of: {', '.join(KINDS)}.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    radio: Annotated[
        RadioName | None,
        typer.Option(
            case_sensitive=False, help="For WiFi: whose files to write [default: intel5300]."
        ),
    ] = None,
    full_frames: Annotated[
        bool, typer.Option("--full-frames", help="For radar: HuPR's frames, 16 MB a take, not 1.")
    ] = False,
    people: Annotated[
        int | None,
        typer.Option(min=2, max=1000, metavar="N", help="How many people [default: by KIND]."),
    ] = None,
    takes: Annotated[
        int | None,
        typer.Option(
            min=1, max=1000, metavar="N", help="Of each motion by each person [default: by KIND]."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The same seed gives the same files.")
    ] = 0,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier simulated data set.")
    ] = False,
) -> None:
    """Write a labelled data set of simulated recordings, in a real radio's file format.

    Example: rfcrate simulate wifi --out data/simulated
    """
    if kind not in KINDS:
        raise InputError("KIND", f"there is no simulator named '{kind}'", suggest(kind, KINDS))
    simulator = KINDS[kind]
    kind_options: dict[str, Any] = {"radio": radio and radio.value, "full_frames": full_frames}
    for name, value in kind_options.items():
        if value and name != simulator.own_option:
            raise InputError(
                f"--{name.replace('_', '-')}", f"does not apply to {kind}", "Leave it out."
            )
    refuse_overwrite(out, force)
    options = {**kind_options, "people": people, "takes": takes}
    given = {name: value for name, value in options.items() if value}  # each KIND has its defaults
    module = import_module(f"rfcrate.simulate.data_sets.{simulator.module}")
    count = module.write_data_set(out, seed=seed, **given)
    say(f"Wrote {count} simulated {simulator.rows} to {out}")
    if kind == "wifi":
        truth = out / "session.json"
        recording = next(path for path in out.glob("session.*") if path != truth)
        say(f"Labels: {', '.join(module.LABELS)}")
        say(f"To replay: {recording}, whose true events are in {truth}")
    train = ["rfcrate", "train", "--data", str(out), "--config", simulator.recipe.format(out=out)]
    train += ["--out", f"runs/{kind}", *simulator.settings]
    say(f"To train: {shlex.join(train)}")
