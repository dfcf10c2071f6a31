"""Serves the page's files and its feed, on a thread of its own, within fixed limits."""

from __future__ import annotations

import asyncio
import json
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from typing import Any, cast

from tornado.http1connection import HTTP1Connection
from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream, StreamClosedError
from tornado.locks import Condition
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler

from rfcrate.errors import InputError
from rfcrate_runtime.outputs.web.access import Access
from rfcrate_runtime.outputs.web.feed import Feed

MAX_PAGES = 16  # that follow the feed at once
MAX_CONNECTIONS = 64
MAX_HEADER_BYTES = 16_384  # a browser sends the cookies of every server on the same host
MAX_BODY_BYTES = 1024
SEND_BUFFER_BYTES = 32_768  # the system's own choice could hide a stuck browser for many minutes
PATIENCE_S = 10.0  # with a client that neither completes its request nor takes what is sent
FAREWELL_S = 0.5  # for the last events to leave
FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/chart.js": ("chart.js", "text/javascript"),
}
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    """`set_sensitivity` is called on the server's thread, and may raise InputError."""

    def __init__(
        self, access: Access, feed: Feed, set_sensitivity: Callable[[object], None]
    ) -> None:
        self.access, self.feed, self.set_sensitivity = access, feed, set_sensitivity
        self.pages = 0
        self.is_closing = False
        self.news = Condition()
        try:
            sockets = bind_sockets(access.port, access.host)
        except (OSError, ValueError) as error:
            cause = f"cannot listen on port {access.port} of {access.host} ({error})"
            fix = "Choose a free port, and an address of this machine."
            raise InputError("--web", cause, fix) from None
        self.port: int = sockets[0].getsockname()[1]
        self._loop = asyncio.SelectorEventLoop()
        self._stop = asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=[self._serve(sockets)], daemon=True
        )
        self._thread.start()

    def announce(self) -> None:
        """The feed has news. This never waits."""
        if self.pages:
            self._loop.call_soon_threadsafe(self.news.notify_all)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()
        self._loop.close()

    async def _serve(self, sockets: list[socket.socket]) -> None:
        routes: list[Any] = [("/events", _Events), ("/sensitivity", _Sensitivity), (".*", _File)]
        # An access log would hold the token.
        application = Application(routes, server=self, log_function=lambda _: None)
        http = _LimitedServer(
            application,
            no_keep_alive=True,
            max_header_size=MAX_HEADER_BYTES,
            max_body_size=MAX_BODY_BYTES,
            max_buffer_size=2 * MAX_HEADER_BYTES,
            idle_connection_timeout=PATIENCE_S,
            body_timeout=PATIENCE_S,
        )
        http.add_sockets(sockets)
        await self._stop.wait()
        http.stop()
        self.is_closing = True
        self.news.notify_all()
        if self.pages:
            await _other_tasks(FAREWELL_S)
        await http.close_all_connections()
        await _other_tasks(FAREWELL_S)


async def _other_tasks(timeout_s: float) -> None:
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(tasks, timeout=timeout_s)


class _LimitedServer(HTTPServer):
    _open = 0

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        if self._open >= MAX_CONNECTIONS:
            stream.close()
            return
        self._open += 1
        super().handle_stream(stream, address)

    def on_close(self, server_conn: object) -> None:
        self._open -= 1
        super().on_close(server_conn)


class _Guarded(RequestHandler):
    """Every request passes `prepare` first."""

    @property
    def server(self) -> Server:
        return self.settings["server"]

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers = self.request.headers
        token = self.get_query_argument("token", "")
        refusal = self.server.access.refusal(headers.get("Host", ""), headers.get("Origin"), token)
        if refusal:
            self.refuse(403, refusal)

    def refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason)

    def log_exception(self, *exception: Any) -> None:
        """A bad request is its sender's concern, and must not fill the terminal."""
        if not isinstance(exception[1], HTTPError):
            super().log_exception(*exception)


class _File(_Guarded):
    def get(self) -> None:
        if self.request.path not in FILES:
            self.refuse(404, "There is no such page.")
            return
        name, media_type = FILES[self.request.path]
        text = (files(__package__) / "static" / name).read_text(encoding="utf-8")
        self.set_header("Content-Type", f"{media_type}; charset=utf-8")
        self.finish(text.replace("?TOKEN", self.server.access.query))


class _Sensitivity(_Guarded):
    def put(self) -> None:
        """No form can send a PUT, and a browser lets no other site's script do so unasked."""
        try:
            self.server.set_sensitivity(json.loads(self.request.body, parse_int=float))
        except (ValueError, RecursionError):
            self.refuse(400, "Send a number from 0 to 1.")
        except InputError as error:
            self.refuse(400, str(error))
        else:
            self.set_status(204)


class _Events(_Guarded):
    async def get(self) -> None:
        # Another site's <img> sends no Origin. It could read nothing, but would take a place.
        if self.request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            self.refuse(403, "Another site may not use this page.")
            return
        if self.server.pages >= MAX_PAGES:
            self.refuse(503, f"{MAX_PAGES} pages are open already. Close one.")
            return
        stream = cast(HTTP1Connection, self.request.connection).stream
        if stream.closed():
            return
        stream.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        stream.set_nodelay(True)
        self.set_header("Content-Type", "text/event-stream")
        self.server.pages += 1
        try:
            with suppress(StreamClosedError, asyncio.TimeoutError):
                await self._follow(stream)
                return
            stream.close()
        finally:
            self.server.pages -= 1

    def on_connection_close(self) -> None:
        self.server.news.notify_all()  # so that its place is freed even if no news comes

    async def _follow(self, stream: IOStream) -> None:
        """Takes nothing more from the feed until the browser has taken what it was given."""
        position = 0
        while not stream.closed():
            events, position = self.server.feed.after(position)
            if events:
                self.write(events)
                await asyncio.wait_for(self.flush(), PATIENCE_S)
            elif self.server.is_closing:
                return
            else:
                await self.server.news.wait()
