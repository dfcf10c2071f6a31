"""The page's guards and limits. Every server here listens on loopback."""

import socket
import sys
import tracemalloc
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

pytest.importorskip("tornado", reason="needs rfcrate[web]")

from rfcrate.errors import InputError
from rfcrate_runtime.detector.settings import checked_sensitivity
from rfcrate_runtime.outputs.web import server as serving
from rfcrate_runtime.outputs.web.access import TOKEN_VARIABLE, Access
from rfcrate_runtime.outputs.web.feed import Feed
from tests.support.sources import wait_for

ROUTES = [("GET", path) for path in (*serving.FILES, "/events")] + [("PUT", "/sensitivity")]


@pytest.fixture(autouse=True)
def no_token_yet(monkeypatch, tmp_path):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setenv("RFCRATE_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack, monkeypatch):
    """Whatever address the server is given, its socket is bound to 127.0.0.1."""
    bind = serving.bind_sockets
    monkeypatch.setattr(serving, "bind_sockets", lambda port, _host: bind(port, "127.0.0.1"))

    def serve(address="0"):
        feed, values = Feed({"strip": 4}), []
        feed.add("strip", "first")
        server = serving.Server(
            Access.parse(address), feed, lambda value: values.append(checked_sensitivity(value))
        )
        server.values = values
        return stack.enter_context(closing(server))

    return serve


def request(server, method="GET", path="/", body=None, **headers):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=30)
    body = "0.25" if body is None and method == "PUT" else body
    connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    return connection.getresponse()


def status(*arguments, **headers):
    try:
        with request(*arguments, **headers) as response:
            return response.status
    except ConnectionError:
        return None


def statuses(server, query="", **headers):
    return {status(server, method, path + query, **headers) for method, path in ROUTES}


def test_on_loopback_only_its_own_host_and_origin_are_served(serve):
    server = serve()
    own = f"localhost:{server.port}"
    for host in ("evil.example", "127.0.0.1.evil.example", "localhost@evil.example", "192.0.2.1"):
        assert statuses(server, Host=host) <= {400, 403}
    for origin in ("http://evil.example", "null", "http://localhost:1", ""):
        assert statuses(server, Host=own, Origin=origin) == {403}
    assert status(server, path="/events", Sec_Fetch_Site="cross-site") == 403
    assert server.values == []
    assert statuses(server, Host=own, Origin=f"http://{own}") == {200, 204}
    assert status(server, Host="[::1]:9000") == 200
    assert server.values == [0.25]


def test_off_loopback_everything_needs_the_token_that_the_url_holds(serve, caplog):
    server = serve("0.0.0.0:0")
    query = server.access.query
    assert server.access.url(80).endswith(f".local:80/?token={server.access.token}")
    for wrong in ("", "?token=", query[:-1], "?token=%C3%A9"):
        assert statuses(server, wrong) == {403}
    assert status(server, path="/?token=%FF") == 400
    assert statuses(server, query, Host="evil.example") == {403}
    assert server.values == []
    assert statuses(server, query, Host="192.0.2.1:8080") == {200, 204}
    assert statuses(server, query, Host=server.access.url(80).split("/")[2]) == {200, 204}
    assert caplog.text == ""


def test_addresses():
    for address in ("8080", "localhost:8080", "127.0.0.1:8080"):
        assert Access.parse(address) == Access("127.0.0.1", 8080, None)
    assert Access.parse("[::1]:80").url(80) == "http://[::1]:80/"
    for address in ("0.0.0.0:80", "[::]:80", "192.0.2.1:80", "shelf.lan:80", "0:80"):
        assert len(Access.parse(address).token) >= 22
    for address in ("", ":80", "shelf", "65536", "-1", "http://shelf:80", "::1:80"):
        with pytest.raises(InputError, match="--web"):
            Access.parse(address)


def test_the_token_outlives_a_restart_unless_others_could_read_it(tmp_path, monkeypatch, capsys):
    token = Access.parse("0.0.0.0:80").token
    assert Access.parse("0.0.0.0:80").token == token
    (tmp_path / "cache" / "web-token").chmod(0o644)
    assert Access.parse("0.0.0.0:80").token != token
    assert TOKEN_VARIABLE in capsys.readouterr().err
    monkeypatch.setenv(TOKEN_VARIABLE, "a" * 16)
    assert Access.parse("0.0.0.0:80").token == Access.parse("80").token == "a" * 16
    monkeypatch.setenv(TOKEN_VARIABLE, "short")
    with pytest.raises(InputError, match=TOKEN_VARIABLE):
        Access.parse("80")


def test_bad_and_oversized_requests_change_nothing(serve, caplog):
    server = serve()
    for body in ("", "NaN", "1.5", "true", '"0.5"', b"\xff", "[" * 1000, "9" * 1000):
        assert status(server, "PUT", "/sensitivity", body) == 400
    assert status(server, "PUT", "/sensitivity", "0.5".ljust(2000)) in (400, None)
    assert status(server, Cookie="x" * 20_000) in (400, 431, None)
    assert status(server, "POST", "/sensitivity", "0.5") == 405
    assert status(server, path="/../server.py") == 404
    assert (server.values, caplog.text) == ([], "")
    assert status(server) == 200


def test_pages_are_limited_and_a_closed_one_frees_its_place(serve, stack):
    server = serve()
    pages = [stack.enter_context(request(server, path="/events")) for _ in range(serving.MAX_PAGES)]
    assert {page.status for page in pages} == {200}
    assert status(server, path="/events") == 503
    pages[0].close()
    wait_for(lambda: status(server, path="/events") == 200)


def test_connections_are_limited_and_idle_ones_are_closed(serve, stack, monkeypatch):
    monkeypatch.setattr(serving, "MAX_CONNECTIONS", 2)
    monkeypatch.setattr(serving, "PATIENCE_S", 1.0)
    server = serve()
    address = "127.0.0.1", server.port
    idle = [stack.enter_context(socket.create_connection(address, 30)) for _ in range(2)]
    assert status(server) is None
    assert [each.recv(1) for each in idle] == [b"", b""]
    wait_for(lambda: status(server) == 200)


def test_a_stuck_browser_holds_up_nobody_and_takes_no_memory(serve, stack):
    server = serve()
    stack.enter_context(request(server, path="/events"))  # and never read
    reader = stack.enter_context(request(server, path="/events"))
    tracemalloc.start()
    stack.callback(tracemalloc.stop)
    for index in range(400):  # 8 MB
        server.feed.add("strip", [index, "x" * 20_000])
        server.announce()
        while not reader.readline().startswith(f"data: [{index},".encode()):
            pass
    assert server.pages == 2
    assert tracemalloc.get_traced_memory()[1] < 1e6


def test_a_stuck_browser_loses_its_place(serve, stack, monkeypatch):
    server = serve()
    stack.enter_context(request(server, path="/events"))
    monkeypatch.setattr(serving, "PATIENCE_S", 0.1)
    server.feed.add("strip", "x" * 8_000_000)
    server.announce()
    wait_for(lambda: server.pages == 0)


def test_a_port_in_use_is_one_message(cli, three_waves_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("watch", "--source", three_waves_path, "--web", taken.getsockname()[1])
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "Choose a free port" in done.stderr


def test_the_extra_is_named_if_it_is_missing(cli, three_waves_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tornado.httpserver", None)
    monkeypatch.delitem(sys.modules, "rfcrate_runtime.outputs.web.server")
    monkeypatch.delitem(sys.modules, "rfcrate_runtime.outputs.web.page", raising=False)
    assert "rfcrate[web]" in cli("watch", "--source", three_waves_path, "--web", 0).stderr
