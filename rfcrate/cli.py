"""The `rfcrate` command. Each package adds its verbs through the `rfcrate.verbs` entry points."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Sequence
from importlib.metadata import EntryPoint, entry_points
from inspect import cleandoc
from typing import Annotated, NoReturn

import typer

from rfcrate.errors import InputError, RfcrateError
from rfcrate.io.console import note, say
from rfcrate.version import __version__

EXTRA_OF_MODULE = {
    **dict.fromkeys(["torch", "onnx", "safetensors", "matplotlib", "scipy", "sklearn"], "train"),
    "openvino": "openvino",
    "paho": "mqtt",
}
HELP_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


def main(arguments: Sequence[str] | None = None) -> None:
    # Read as numpy loads. The front end's products are small: more threads gain nothing, and each
    # product waits for a whole time slice when other work has taken one thread's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    verbs = entry_points(group="rfcrate.verbs")
    try:
        if arguments and (verb := arguments[0]) in verbs.names:  # the others stay unimported
            application([verbs[verb]])(arguments[1:], prog_name=f"rfcrate {verb}")
        else:
            application(verbs)(arguments, prog_name="rfcrate")
    except RfcrateError as error:
        _fail(error)
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module not in EXTRA_OF_MODULE:
            raise
        fix = f"In the rfcrate checkout, run: pip install '.[{EXTRA_OF_MODULE[module]}]'"
        _fail(InputError(module, "this command needs it, and it is not installed", fix))
    except BrokenPipeError:  # the reader left, as `| head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def application(verbs: Collection[EntryPoint]) -> typer.Typer:
    """One verb is a command of its own; several make a group."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings=HELP_SETTINGS,
    )
    if len(verbs) > 1:
        app.callback()(_rfcrate)
    for verb in verbs:
        function = verb.load()
        text = cleandoc(function.__doc__)
        app.command(
            verb.name,
            help=text.replace("\nExample:", "\n\b\nExample:"),  # \b keeps it on one line
            short_help=text.partition("\n\n")[0].partition(". ")[0].rstrip(".") + ".",
            context_settings=HELP_SETTINGS,
        )(function)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        say(f"rfcrate {__version__}")
        raise typer.Exit


def _rfcrate(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Radio sensing with RF-CRATE: record, train, export, run.

    Example: rfcrate demo
    """


def _fail(error: RfcrateError) -> NoReturn:
    note(f"error: {error}")
    sys.exit(error.exit_code)
