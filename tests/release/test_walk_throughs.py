"""Runs the README's commands, and the blocks that a page marks with `<!-- walk-through -->`.

A page's blocks run in order in one fresh folder, which holds a simulated stand-in for each of
STAND_INS that the page uses and does not write itself. Training is cut short, and a simulated
radio takes the place of a live source.
"""

import shutil
from glob import glob
from pathlib import Path

import pytest

from rfcrate import api, recipe
from rfcrate.errors import GateError
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime import sources
from tests.release.pages import PAGES, SHELLS, commands, parse, rfcrate_arguments
from tests.support.sources import Playback

STAND_INS = {
    "takes": ("simulated_data", ""),
    "capture.dat": ("simulated_data", "session.dat"),
    "runs/wave": ("trained_run", ""),
    "wave.rfc": ("bundle_path", ""),
}
SHAPE_OF_TRAINED_RUN = ["model.width=48", "model.blocks=2", "model.subspaces=4"]
BRIEF_TRAINING = ["training.epochs=1", "training.min_steps=20", "augment.variants=1"]
BRIEF_RECORDING = ["--takes", "4", "--countdown", "0"]
GATES = {"--latency-budget-ms", "--max-drop", "--min-agreement"}  # brief training may miss them
INSTALLERS = {"git", "cd", "pip", "python", "python3", ".", "source", "make", "pytest"}
LIVE_SOURCES = ("serial://", "udp://", "tcp://")


def walk_through(page):
    return [
        block
        for block in page.blocks
        if block.is_walk_through and block.language in (*SHELLS, "python")
    ]


@pytest.fixture(autouse=True)
def brief_training(monkeypatch, trained_run):
    load_recipe = recipe.load_recipe

    def load_brief_recipe(name, size=None, overrides=()):
        return load_recipe(name, size, [*overrides, *SHAPE_OF_TRAINED_RUN, *BRIEF_TRAINING])

    for module in (recipe, api):  # the second holds the function under a name of its own
        monkeypatch.setattr(module, "load_recipe", load_brief_recipe)


@pytest.fixture(autouse=True)
def simulated_radio(monkeypatch):
    open_source = sources.open_source

    def open_simulated_source(source, **options):
        if source != "-" and not source.startswith(LIVE_SOURCES):
            return open_source(source, **options)
        simulation = LiveSimulation("intel5300", seed=1)
        for index in range(20):
            simulation.perform(("push", "wave")[index % 2], after_s=1 + 5 * index)
        return Playback(simulation.record(100))

    monkeypatch.setattr(sources, "open_source", open_simulated_source)


def lay_stand_ins(blocks, request):
    lines = [each for block in blocks if block.language in SHELLS for each in commands(block.code)]
    written = {str(parse(each).get("out")) for each in map(rfcrate_arguments, lines) if each}
    for name, (fixture, member) in STAND_INS.items():
        if name not in written and any(name in block.code for block in blocks):
            original = request.getfixturevalue(fixture) / member
            (shutil.copytree if original.is_dir() else shutil.copy)(original, name)


def run_command(words, cli):
    """Whether it was run: an installer is passed over."""
    arguments = rfcrate_arguments(words)
    if arguments is None or arguments[0] == "demo":  # test_wheel.py and test_demo.py cover these
        assert arguments or words[0] in INSTALLERS, f"a walk-through cannot run {words[0]}"
        return False
    arguments = [each for word in arguments for each in expanded(word)]
    result = cli(*arguments, *(BRIEF_RECORDING if arguments[0] == "record" else ()))
    allowed = (0, GateError.exit_code) if GATES & set(arguments) else (0,)
    assert result.returncode in allowed, f"{' '.join(words)}\n{result.stderr}"
    if out := parse(arguments).get("out"):
        assert Path(out).exists() or result.returncode
    return True


def expanded(word):
    return sorted(glob(word)) or [word]  # noqa: PTH207 - as the shell does


def test_the_walk_throughs_are_found():
    """With none, the next test would be skipped."""
    found = {str(page) for page in PAGES if walk_through(page)}
    assert {"README.md", "docs/quickstart.md", "docs/runtime.md"} <= found


@pytest.mark.parametrize("page", [page for page in PAGES if walk_through(page)], ids=str)
def test_the_walk_through_runs(page, cli, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_stand_ins(walk_through(page), request)
    variables = {}
    commands_run = 0
    for block in walk_through(page):
        if block.language == "python":
            exec(compile(block.code, str(page), "exec"), variables)
        else:
            for words in commands(block.code):
                commands_run += run_command(words, cli)
    assert commands_run or variables, "all of it was passed over"
