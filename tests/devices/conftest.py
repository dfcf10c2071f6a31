import pytest

from tests.support.machines import pretend_plain_machine


@pytest.fixture(autouse=True)
def plain_machine(monkeypatch, tmp_path):
    """Gives the user's folder of profiles."""
    return pretend_plain_machine(monkeypatch, tmp_path)
