"""Every command that reads a data set names, skips and counts a bad recording, or stops at it."""

import shutil

import pytest

from tests.support.commands import BRIEF, verbs

BROKEN = ["p1/push-01.dat", "p2/push-01.dat", "p3/push-01.dat", "p4/push-01.dat"]
QUICK = [*BRIEF, "training.epochs=1"]
ARGUMENTS = {
    "train": ["--out", "{out}", *QUICK],
    "crossval": ["--out", "{out}", *QUICK],
    "eval": ["{bundle}"],
    "adapt": ["{bundle}", "--out", "{out}"],
    "explain": ["{run}", "--out", "{out}"],
    "export": ["{run}", "--out", "{out}"],
    "calibrate": ["{run}", "--out", "{out}"],
}


@pytest.fixture(scope="module")
def data(simulated_data, tmp_path_factory):
    """One recording of each person is not a capture."""
    folder = shutil.copytree(simulated_data, tmp_path_factory.mktemp("broken") / "data")
    for name in BROKEN:
        (folder / name).write_bytes(b"not a recording")
    return folder


@pytest.fixture
def command(cli, data, trained_run, bundle_path, tmp_path):
    def run(verb, *more):
        places = {"out": tmp_path / "out.rfc", "run": trained_run, "bundle": bundle_path}
        return cli(
            verb, *(word.format(**places) for word in ARGUMENTS[verb]), "--data", data, *more
        )

    return run


def test_no_command_is_left_out():
    flags = {name: [each.opts[0] for each in verb.params] for name, verb in verbs().items()}
    assert {name for name in flags if "--data" in flags[name]} == set(ARGUMENTS)


@pytest.mark.parametrize("verb", ARGUMENTS)
def test_strict_stops_at_it_and_writes_nothing(command, tmp_path, verb):
    result = command(verb, "--strict")
    assert result.returncode == 2
    assert "push-01.dat: is not a WiFi capture" in result.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("verb", "count"), [("train", "3 of 90"), ("eval", "1 of 30")])
def test_otherwise_it_is_named_skipped_and_counted(command, verb, count):
    result = command(verb)
    assert result.returncode == 0
    assert "push-01.dat: is not a WiFi capture" in result.stderr
    assert f"skipped {count} recordings" in result.stderr
