import json
import threading

import pytest

from rfcrate_runtime.diagnostics import listening
from tests.support.captures import channel, esp32_lines, saved
from tests.support.sources import Cable


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "ttyUSB0") as cable:
        yield cable


def test_inspect_says_of_a_serial_port_what_it_says_of_a_file(cli, cable, tmp_path, monkeypatch):
    data = b"".join(esp32_lines(channel(30, 64)))
    radio = threading.Thread(target=cable.write, args=[data], daemon=True)
    monkeypatch.setattr(listening, "note", lambda _: radio.start())  # opening empties the port
    monkeypatch.setattr(listening, "MAX_BYTES", len(data))
    heard = json.loads(cli("inspect", cable.url, "--json", "--seconds", 30).stdout)
    assert heard["packets"] == 30
    assert heard == json.loads(cli("inspect", saved(tmp_path, data), "--json").stdout)


@pytest.mark.parametrize(
    ("seconds", "message"),
    [(0.1, "nothing arrived for 0.1 s"), (0, "--seconds"), ("nan", "--seconds")],
)
def test_a_silent_port_or_a_bad_time_is_explained(cli, cable, seconds, message):
    done = cli("inspect", cable.url, "--seconds", seconds)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
