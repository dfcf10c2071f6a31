import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.commands import succeed

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # test processes run side by side
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which cannot be shipped with the project."""
    folder = os.environ.get("RFCRATE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RFCRATE_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["RFCRATE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def cli(capfd):
    """Runs `rfcrate ARGUMENTS` in this process; gives returncode, stdout and stderr."""
    from rfcrate.cli import main

    def run(*arguments):
        capfd.readouterr()
        code = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
        return subprocess.CompletedProcess(arguments, code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def rfcrate_command():
    """The start of a command line that runs rfcrate in a process of its own."""
    return [sys.executable, "-m", "rfcrate"]


@pytest.fixture(scope="session")
def simulated_data(tmp_path_factory):
    """Simulated Intel 5300 gestures of four people, with session.dat and session.json."""
    from rfcrate.simulate.data_sets.wifi_gestures import write_data_set

    folder = tmp_path_factory.mktemp("simulated") / "data"
    write_data_set(folder, radio="intel5300", people=4, takes=5, seed=0)
    return folder


@pytest.fixture(scope="session")
def trained_run(simulated_data, tmp_path_factory):
    """A network smaller than nano, trained on `simulated_data` until it is mostly right."""
    if kept := os.environ.get("RFCRATE_TEST_RUN"):
        return Path(kept)
    run = tmp_path_factory.mktemp("runs") / "gestures"
    small = ["model.width=48", "model.blocks=2", "augment.variants=3"]
    brief = ["training.epochs=4", "training.min_steps=240", "validation.refit=0"]
    succeed("train", "--data", simulated_data, "--out", run, *small, *brief)
    return run


@pytest.fixture(scope="session")
def bundle_path(trained_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("bundles") / "gestures.rfc"
    succeed("export", trained_run, "--engine", "fp32", "--out", path)
    return path
