import io
import subprocess
import threading
from contextlib import redirect_stdout

import pytest

from rfcrate_calibration.measure import probe
from rfcrate_calibration.report import choice
from tests.support import calibration_toys as toys
from tests.support import toy
from tests.support.commands import succeed
from tests.support.gpu_fixtures import computer, plain_machine, tensorrt  # noqa: F401


@pytest.fixture(scope="session")
def calibrated(trained_run, simulated_data, tmp_path_factory):
    """The report of a whole sweep over the trained run."""
    out = tmp_path_factory.mktemp("calibrated") / "report"
    succeed("calibrate", trained_run, "--data", simulated_data, "--out", out, "--max-drop", 10)
    return out


@pytest.fixture(scope="session")
def plain_toy():
    return toy.bundle()


@pytest.fixture
def toy_data(simulated_data, tmp_path):
    return toys.write_manifest(tmp_path / "<takes>.csv", simulated_data)


@pytest.fixture
def toy_file(plain_toy, tmp_path):
    return toys.written(toys.variant(plain_toy), tmp_path / "toy.rfc")


@pytest.fixture
def calibrate(cli, monkeypatch, tmp_path):
    """`rfcrate calibrate` into tmp_path/report, with its probes in this process to save time."""
    one_at_a_time = threading.Lock()  # probes run on several threads, which share sys.stdout

    def in_process(arguments):
        with one_at_a_time, redirect_stdout(io.StringIO()) as answer:
            probe.main(*arguments)
        return subprocess.CompletedProcess(arguments, 0, answer.getvalue(), "")

    def run(*arguments, out="report", backends=("onnxruntime",)):
        # The toys' labels are arbitrary, and they stand for models that have learned something.
        monkeypatch.setattr(choice, "like_chance", lambda _: None)
        flags = [word for name in backends for word in ("--backend", name)]
        return cli("calibrate", *arguments, *flags, "--out", tmp_path / out)

    monkeypatch.setattr(probe, "_run", in_process)
    return run
