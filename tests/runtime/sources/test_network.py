import errno
import socket
import struct
import time

import numpy as np
import pytest

from rfcrate.capture import open_parser
from rfcrate.errors import InputError
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime.sources import base, open_source
from tests.support.sources import PATIENCE_S, free_port, nexmon_datagram, read_bytes, read_until
from tests.support.stream_captures import centred, espectre_payload, ruview_payload


@pytest.fixture
def udp():
    """A source, and a function that sends it a datagram."""
    port = free_port()
    with open_source(f"udp://:{port}") as source, socket.socket(type=socket.SOCK_DGRAM) as sender:
        yield source, lambda payload: sender.sendto(payload, ("127.0.0.1", port))


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        yield server


def test_udp_without_a_host_listens_on_loopback_only(udp):
    source, _ = udp
    assert source._socket.getsockname()[0] == "127.0.0.1"
    assert source.read(0.01) == b""
    assert "udp://0.0.0.0:" in source.silence_fix


def test_nexmon_datagrams_become_a_pcap_with_their_times_of_arrival(udp):
    source, send = udp
    send(b"a stray datagram")
    send(b"")
    for sequence in (1, 2, 3):
        time.sleep(0.05)
        send(nexmon_datagram(sequence))
    data = read_until(source, lambda data: data.endswith(nexmon_datagram(3)))
    runs = open_parser("udp").read_all([data])
    assert [csi.flat[5] for run in runs for csi in run.csi] == [1 + 1j, 2 + 2j, 3 + 3j]
    assert np.diff(np.concatenate([run.time_s for run in runs])).min() > 0.045


@pytest.mark.parametrize("build", [espectre_payload, ruview_payload])
def test_an_esp32s_datagrams_keep_their_sender_and_time_of_arrival(udp, build):
    source, send = udp
    csi = centred(4)
    send(b"SC, but no CSI")
    send(ruview_payload(csi[0], magic=0xC5110002))
    for n in range(3):
        time.sleep(0.05)
        send(build(csi[n], n))
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.sendto(last := build(csi[3], 3), source._socket.getsockname())
    parser = open_parser("udp")
    (run,) = parser.read_all([read_until(source, lambda data: data.endswith(last))])
    np.testing.assert_array_equal(run.csi[:, 0, 0], csi[:3])
    assert np.diff(run.time_s).min() > 0.045
    assert parser.skipped == {"other transmitter": 1}
    assert "127.0.0.1, the most frequent" in parser.warnings[0]


def test_esp32_lines_over_udp_need_no_line_ends(udp):
    source, send = udp
    data = LiveSimulation("esp32").record(0.1)
    for line in data.splitlines():
        send(line)
    assert read_bytes(source, len(data)) == data


def test_intel_records_over_udp_pass_unchanged(udp):
    source, send = udp
    send(data := LiveSimulation("intel5300").record(0.1))
    assert read_bytes(source, len(data)) == data


def test_datagrams_that_are_not_csi_explain_the_silence(udp):
    source, send = udp
    send(b"hello")
    assert read_until(source, lambda _: "hold no CSI" in source.silence_fix) == b""


def test_a_busy_udp_port_is_refused(udp):
    with pytest.raises(InputError, match="Stop the program that has this port"):
        open_source(udp[0].name)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.EADDRNOTAVAIL, "Cannot assign"), "where to listen, not the sender"),
        (socket.gaierror(socket.EAI_NONAME, "Name not known"), "Name not known"),
    ],
)
def test_an_address_that_cannot_be_listened_on_is_explained(monkeypatch, error, message):
    def refuse(*_):
        raise error

    monkeypatch.setattr(socket.socket, "bind", refuse)
    with pytest.raises(InputError, match=message):
        open_source("udp://:5500")


def test_a_machine_without_ipv6_is_explained(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EAFNOSUPPORT, "Address family not supported by protocol")

    monkeypatch.setattr(socket, "socket", refuse)
    with pytest.raises(InputError, match="name an IPv4 address"):
        open_source("udp://[::1]:5500")


@pytest.mark.parametrize("reset", [False, True])
def test_tcp_reconnects_after_a_dropped_connection(server, monkeypatch, reset):
    monkeypatch.setattr(base, "RETRY_S", 0.01)
    notices = []
    with open_source(f"tcp://:{server.getsockname()[1]}", notify=notices.append) as source:
        for message in (b"one", b"", b"", b"two"):  # two connections bring nothing
            read_until(source, lambda _: source.is_connected)
            with server.accept()[0] as client:
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
                client.sendall(message)
                assert read_bytes(source, len(message)) == message
            read_until(source, lambda _: not source.is_connected)
        assert source.reconnects == 1
    assert ["lost" in notice for notice in notices] == [True, False, True]


def test_tcp_with_no_server_is_refused():
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot connect.*Start the sender"):
            open_source(f"tcp://127.0.0.1:{not_listening.getsockname()[1]}")


@pytest.mark.parametrize("scheme", ["udp", "tcp"])
@pytest.mark.parametrize(
    "rest",
    ["//", "//5500", "5500", "//:0", "//:70000", "//:x", "//[::1:5", "//:1/a", "//:1?a", "//a@:1"],
)
def test_a_bad_address_is_explained_before_any_socket_is_made(monkeypatch, scheme, rest):
    monkeypatch.delattr(socket, "socket")
    with pytest.raises(InputError, match=f"Write it as {scheme}://HOST:PORT"):
        open_source(f"{scheme}:{rest}")


def test_the_advice_on_silence_names_the_filter_that_drops_nexmon(udp):
    assert "10.10.10.10" in udp[0].silence_fix and "rp_filter=0" in udp[0].silence_fix
