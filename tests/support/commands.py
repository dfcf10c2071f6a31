"""The command line, for fixtures and tests. Imports are late, so that conftest.py can set the
environment first."""

from functools import cache
from importlib.metadata import entry_points

import pytest

# Settings that make `train` take a moment.
BRIEF = [
    "model.width=16",
    "model.blocks=1",
    "augment.variants=2",
    "training.min_steps=0",
    "validation.refit=0",
]


def succeed(*arguments):
    from rfcrate.cli import main

    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert not stop.value.code


@cache
def verbs():
    from typer.main import get_command

    from rfcrate.cli import application

    return get_command(application(entry_points(group="rfcrate.verbs"))).commands
