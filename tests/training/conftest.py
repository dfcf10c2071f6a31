import pytest

from tests.support.commands import BRIEF


@pytest.fixture
def train(cli, simulated_data, tmp_path):
    def run(*more, out="run", data=simulated_data, epochs=2):
        arguments = ["--data", data, "--out", tmp_path / out, f"training.epochs={epochs}"]
        return cli("train", *arguments, *BRIEF, *more)

    return run
