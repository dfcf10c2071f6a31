import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from rfcrate.errors import InputError
from rfcrate_runtime.sources import base, http_stream, open_source
from tests.support.sources import PATIENCE_S, read_bytes, read_until

BODY = bytes(range(256)) * 3
PLAIN = b"HTTP/1.0 200 OK\r\n\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\ntransfer-encoding: Chunked\r\n\r\n"
IN_CHUNKS = CHUNKED + b"a;x=1\r\n" + BODY[:10] + b"\r\n2F6\r\n" + BODY[10:] + b"\r\n"
RESPONSES = {
    "closed": PLAIN + BODY,
    "counted": b"HTTP/1.1 200 OK\r\nContent-Length: 768\r\n\r\n" + BODY + b"not the body",
    "chunked": IN_CHUNKS + b"0\r\n\r\n",
    "broken chunk": IN_CHUNKS + b"-5\r\nnot the body",
}


class Device:
    """A loopback server that gives each connection the next of its responses, and closes it."""

    def __init__(self, server, threads):
        self._server, self._threads = server, threads
        self.url = f"http://127.0.0.1:{server.getsockname()[1]}"
        self.requests = []

    def answer(self, *responses):
        self._threads.submit(self._serve, responses)

    def _serve(self, responses):
        for response in responses:
            with self._server.accept()[0] as client, suppress(ConnectionError):
                self.requests.append(client.recv(4096))
                client.sendall(response)


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr(base, "RETRY_S", 0.01)
    monkeypatch.setattr(http_stream, "CONNECT_TIMEOUT_S", PATIENCE_S)
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as threads:
        server.settimeout(PATIENCE_S)
        yield Device(server, threads)


@pytest.mark.parametrize("kind", RESPONSES)
def test_the_body_comes_alone_and_again_after_its_end(device, kind):
    notices = []
    device.answer(RESPONSES[kind], b"HTTP/1.1 409 Conflict\r\n\r\nbusy", RESPONSES[kind])
    with open_source(device.url, notify=notices.append) as source:
        assert read_bytes(source, 2 * len(BODY)) == 2 * BODY
        assert source.reconnects == 1
    assert ["lost" in notice for notice in notices] == [True, False]


@pytest.mark.parametrize("kind", RESPONSES)
@pytest.mark.parametrize("size", [1, 2, 7, 100])
def test_any_split_gives_the_same_body(kind, size):
    response, data = http_stream.Response(), RESPONSES[kind]
    assert b"".join(response.feed(data[at : at + size]) for at in range(0, len(data), size)) == BODY


def test_an_endless_line_before_a_chunk_ends_the_response():
    response = http_stream.Response()
    response.feed(CHUNKED + b"0" * http_stream.MAX_HEAD_BYTES)
    assert not response.has_ended
    response.feed(b"0")
    assert response.has_ended


@pytest.mark.parametrize(
    ("path", "target"), [("", "/espectre/v1/csi"), ("/espectre/v1/csi",) * 2, ("/csi?a=1",) * 2]
)
def test_the_request_goes_straight_to_the_host(device, monkeypatch, path, target):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{not_listening.getsockname()[1]}")
        device.answer(PLAIN)
        open_source(device.url + path).close()
    lines = device.requests[0].decode().split("\r\n")
    assert lines[:2] == [f"GET {target} HTTP/1.1", f"Host: {device.url.removeprefix('http://')}"]
    assert ("Origin: https://espectre.dev" in lines) == ("espectre" in target)


def test_a_redirect_is_not_followed(device):
    with socket.create_server(("127.0.0.1", 0)) as other:
        location = f"Location: http://127.0.0.1:{other.getsockname()[1]}/"
        device.answer(f"HTTP/1.1 302 Found\r\n{location}\r\n\r\n".encode())
        with pytest.raises(InputError, match=r"redirects.*not followed"):
            open_source(device.url)
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "HTTP 404.*/espectre/v1/csi"),
        (b"HTTP/1.1 409 Conflict\r\n\r\n", "one CSI client at a time"),
        (b"HTTP/1.1 two hundred\r\n\r\n", "no HTTP status"),
        (b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n", "compresses"),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 3000, "16,384 bytes of headers"),
        (b"CSI_DATA,", "does not speak HTTP.*tcp://"),
        (b"", "gave no answer"),
    ],
    ids=range(7),
)
def test_a_first_refusal_is_an_error(device, response, message):
    device.answer(response)
    with pytest.raises(InputError, match=message):
        open_source(device.url)


def test_headers_may_wait_for_the_first_record(device, monkeypatch):
    monkeypatch.setattr(http_stream, "CONNECT_TIMEOUT_S", 0.01)
    with open_source(device.url, notify=print) as source:
        assert source.read(0.01) == b""
        device.answer(IN_CHUNKS)
        assert read_until(source, lambda _: not source.is_connected) == BODY


@pytest.mark.parametrize("rest", ["", "//", "//:0", "//:x", "//[::1", "//a@:1", "//:1/a\r\nB: c"])
def test_a_bad_address_is_explained_before_any_socket_is_made(monkeypatch, rest):
    monkeypatch.delattr(socket, "create_connection")
    with pytest.raises(InputError, match="Write it as http://HOST:62587"):
        open_source(f"http:{rest}")
