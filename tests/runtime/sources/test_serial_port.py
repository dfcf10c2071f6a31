import errno
import select
import termios

import pytest
import serial

from rfcrate.errors import InputError
from rfcrate_runtime.sources import base, open_source
from tests.support.sources import PATIENCE_S, Cable, read_bytes, read_until


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "ttyUSB0") as cable:
        yield cable


def test_every_byte_value_passes_at_the_baud_rate_asked_for(cable):
    with open_source(f"serial://{cable.path}?baud=115200") as source:
        assert termios.tcgetattr(cable.host_end)[4] == termios.B115200
        assert source.read(0.01) == b""
        cable.write(bytes(range(256)))
        select.select([cable.host_end], [], [], PATIENCE_S)
        assert source.read(0) == bytes(range(256))


def test_reading_goes_on_after_an_unplug(cable, monkeypatch):
    monkeypatch.setattr(base, "RETRY_S", 0.01)
    notices = []
    with open_source(cable.url, notify=notices.append) as source:
        cable.write(b"before")
        assert read_bytes(source, 6) == b"before"
        cable.unplug()
        assert [source.read(0.02) for _ in range(4)] == [b""] * 4
        assert not source.is_connected
        cable.plug()
        read_until(source, lambda _: source.is_connected)
        cable.write(b"after")
        assert read_bytes(source, 5) == b"after"
        assert source.reconnects == 1
    assert ["lost" in notices[0], "is back" in notices[1], len(notices)] == [True, True, 2]


def test_a_port_has_one_reader_at_a_time(cable):
    with open_source(cable.url), pytest.raises(InputError, match="another program is using"):
        open_source(cable.url)
    open_source(cable.url).close()


def test_a_port_given_as_a_file_gets_its_url(cable):
    with pytest.raises(InputError, match=f"write serial://{cable.path}"):
        open_source(str(cable.path))


def test_missing_permission_names_the_group(cable, monkeypatch):
    def refuse(*_, **__):  # file modes cannot show this, since tests may run as root
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(InputError, match=r"no permission.*dialout"):
        open_source(cable.url)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("serial://{}/missing", "there is no device"),
        ("serial://{}/file", "cannot be opened as a serial port"),
        ("serial://dev/ttyUSB0", "third slash: serial:///dev/ttyUSB0"),
        ("serial://", "names no device"),
        ("serial:{}/file", "names no device"),
        ("serial://{}/file?baud=fast", "'fast' is not a baud rate"),
        ("serial://{}/file?baud=0", "'0' is not a baud rate"),
        ("serial://{}/file?buad=9600", "'buad' is not a setting"),
        ("serail://{}/file", "Did you mean 'serial'"),
    ],
)
def test_a_bad_url_is_explained(tmp_path, monkeypatch, url, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        open_source(url.format(tmp_path))


@pytest.mark.parametrize(
    ("spec", "opened"),
    [
        ("COM3", ("COM3", 921_600)),
        ("com12?baud=2000000", ("com12", 2_000_000)),
        (r"\\.\COM12", (r"\\.\COM12", 921_600)),
        ("serial://COM3", ("COM3", 921_600)),
    ],
)
def test_a_windows_port_is_opened_by_its_name(monkeypatch, spec, opened):
    calls = []
    monkeypatch.setattr(serial, "Serial", lambda *arguments, **_: calls.append(arguments))
    assert open_source(spec).bauds == opened[1:]
    assert calls == [opened]


@pytest.mark.parametrize(
    ("cause", "message"),
    [(FileNotFoundError(2, "x"), "no device COM3"), (PermissionError(13, "x"), "another program")],
)
def test_the_errors_of_windows_are_explained(monkeypatch, cause, message):
    def refuse(*_, **__):
        raise serial.SerialException(f"could not open port 'COM3': {cause!r}")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(InputError, match=message):
        open_source("COM3")
