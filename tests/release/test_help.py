"""benchmarks/help_speed.py times what these tests keep quick."""

import subprocess
import sys

import pytest

from tests.release.pages import check_command, commands, rfcrate_arguments
from tests.support.commands import verbs

HEAVY = "numpy pydantic yaml jinja2 rich serial onnxruntime onnx openvino scipy sklearn torch"
SHOW_EVERY_HELP = """
import contextlib, io, sys
from rfcrate.cli import main
from rfcrate_export.command import main as export_main

def show_help(program, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        program(*arguments)
    assert "Usage:" in shown.getvalue(), arguments

for verb in ["", *sys.argv[1:]]:
    show_help(main, [*verb.split(), "--help"])
sys.argv[1:] = ["--help"]
show_help(export_main)
print(*sys.modules)
"""


def test_the_verbs_are_found():
    """With none, the tests of each verb would be skipped."""
    assert {"train", "export", "run", "calibrate"} <= set(verbs())


@pytest.mark.parametrize("verb", verbs())
def test_each_help_ends_in_an_example_that_parses(verb, cli):
    example = verbs()[verb].help.rpartition("Example:")[2]
    (words,) = commands(" ".join(example.split()))
    assert rfcrate_arguments(words)[0] == verb
    check_command(words)
    result = cli(verb, "--help")
    assert result.returncode == 0
    assert f"Example: {example.strip()}\n" in result.stdout  # on one line, so that it can be copied


@pytest.mark.parametrize("verb", verbs())
def test_each_parameter_is_explained(verb):
    parameters = verbs()[verb].params
    assert parameters
    assert [each.name for each in parameters if not each.help] == []


def test_no_help_imports_a_heavy_module():
    command = [sys.executable, "-c", SHOW_EVERY_HELP, *verbs()]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "rfcrate_calibration.commands.calibrate" in imported
    assert set(HEAVY.split()) & set(imported) == set()
