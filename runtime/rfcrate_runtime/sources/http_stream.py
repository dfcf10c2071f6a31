"""http://HOST:PORT/PATH gives the body of one endless response, such as ESPectre's CSI stream.

It connects to HOST and to nothing else: no proxy is used, and no redirect is followed. The response
is read here and not by http.client, whose reads cannot time out and then go on.
"""

from __future__ import annotations

import re
import time
from urllib.parse import urlsplit

from rfcrate.errors import InputError
from rfcrate_runtime.sources.base import Notify
from rfcrate_runtime.sources.network import CONNECT_TIMEOUT_S, LOOPBACK, TcpSource

ESPECTRE_PORT = 62587
ESPECTRE_PATH = "/espectre/v1/csi"
# The firmware answers 403 unless a request names one of its own sites, as its own client does.
ESPECTRE_ORIGIN = "https://espectre.dev"
MAX_HEAD_BYTES = 2**14  # of the status line and the headers, and of the line before a chunk

_STATUS = re.compile(rb"HTTP/1\.[01] (\d{3})")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,16})[ \t]*(;.*)?")
_ADDRESS_FIX = f"Write it as http://HOST:{ESPECTRE_PORT}{ESPECTRE_PATH}"
_FIX_OF_STATUS = {
    404: f"ESPectre 3 serves CSI at {ESPECTRE_PATH}; Micro-ESPectre does not serve it.",
    409: "ESPectre serves one CSI client at a time, and none while it calibrates: try again alone.",
}


class BadResponse(OSError):
    def __init__(self, cause: str, fix: str = "Check the host, the port and the path.") -> None:
        super().__init__(cause)
        self.cause, self.fix = cause, fix


class HttpSource(TcpSource):
    """A refusal is an error until a request has been accepted once, and afterwards a wait."""

    silence_fix = "Check that sensing is on, and that the device gets traffic to measure."

    def __init__(self, url: str, notify: Notify) -> None:
        self._was_accepted = False
        self._early_body = b""
        super().__init__(url, notify)
        # An ESP32 sends its headers only with the first record, so no answer yet is no error.
        deadline_s = time.monotonic() + CONNECT_TIMEOUT_S
        while not self._was_accepted and (left_s := deadline_s - time.monotonic()) > 0:
            self._early_body = self._receive(left_s)

    def _parse_url(self, url: str) -> tuple[str, int]:
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or LOOPBACK, parts.port
            ascii_host = host.encode("idna").decode()
        except ValueError:
            raise InputError(url, "is not a host, a port and a path", _ADDRESS_FIX) from None
        if not parts.netloc or port == 0 or "@" in parts.netloc or re.search(r"[^!-~]", url):
            raise InputError(url, "is not just a host, a port and a path", _ADDRESS_FIX)
        path = ESPECTRE_PATH if parts.path in ("", "/") else parts.path
        is_espectre = path == ESPECTRE_PATH
        port = port or (ESPECTRE_PORT if is_espectre else 80)
        lines = [
            f"GET {path}{'?' if parts.query else ''}{parts.query} HTTP/1.1",
            f"Host: [{ascii_host}]:{port}" if ":" in host else f"Host: {ascii_host}:{port}",
            "Accept-Encoding: identity",
            *([f"Origin: {ESPECTRE_ORIGIN}"] if is_espectre else []),
        ]
        self._request = "\r\n".join([*lines, "", ""]).encode()
        return host, port

    def _connect(self) -> None:
        super()._connect()
        self._response = Response()
        try:
            self._socket.sendall(self._request)
        except OSError as error:
            self.close()
            cause = f"cannot send the request ({error.strerror or error})"
            raise InputError(self.name, cause, "Check the host and the port.") from None

    def _receive(self, timeout_s: float) -> bytes:
        if self._early_body:
            body, self._early_body = self._early_body, b""
            return body
        if self._response.has_ended:
            raise ConnectionResetError
        try:
            body = self._response.feed(super()._receive(timeout_s))
        except OSError as error:
            if self._was_accepted:
                raise
            self.close()
            bad = error if isinstance(error, BadResponse) else BadResponse("gave no answer")
            raise InputError(self.name, bad.cause, bad.fix) from None
        self._was_accepted |= self._response.is_accepted
        return body


class Response:
    """Takes a response's bytes, cut anywhere, and gives those of its body."""

    def __init__(self) -> None:
        self.is_accepted = False
        self.has_ended = False
        self._pending = b""  # the start of the head, or of the line before a chunk
        self._is_chunked = False
        self._left_bytes: int | None = None  # of the chunk or body; None if only closing ends it

    def feed(self, data: bytes) -> bytes:
        data, self._pending = self._pending + data, b""
        if not self.is_accepted:
            data = self._take_head(data)
        if not self.is_accepted or self._left_bytes is None:
            return data
        body = []
        while not self.has_ended:
            piece, data = data[: self._left_bytes], data[self._left_bytes :]
            body.append(piece)
            self._left_bytes -= len(piece)
            if self._left_bytes:
                break
            if not self._is_chunked:
                self.has_ended = True
                break
            line, line_end, data = data.partition(b"\n")
            if not line_end:
                self._pending = line
                self.has_ended = len(line) > MAX_HEAD_BYTES
                break
            if line := line.strip():  # an empty one is the end of the chunk before
                size = _CHUNK_SIZE.fullmatch(line)
                self._left_bytes = int(size[1], 16) if size else 0
                self.has_ended = not self._left_bytes  # the last chunk, or a broken one
        return b"".join(body)

    def _take_head(self, data: bytes) -> bytes:
        """What follows the head; nothing while it is incomplete."""
        if not b"HTTP/1.".startswith(data[:7]):
            raise BadResponse("does not speak HTTP", "For a bare stream, use tcp://HOST:PORT.")
        end = _END_OF_HEAD.search(data, 0, MAX_HEAD_BYTES)
        if end is None:
            if len(data) >= MAX_HEAD_BYTES:
                raise BadResponse(f"sends over {MAX_HEAD_BYTES:,} bytes of headers")
            self._pending = data
            return b""
        status_line, *lines = data[: end.start()].splitlines()
        _check_status(status_line)
        fields = (line.lower().partition(b":") for line in lines)
        headers = {name.strip(): value.strip() for name, _, value in fields}
        transfer = headers.get(b"transfer-encoding", b"identity")
        content = headers.get(b"content-encoding", b"identity")
        if transfer not in (b"identity", b"chunked") or content != b"identity":
            raise BadResponse("compresses its answer", "Have the server send it as it is.")
        self._is_chunked = transfer == b"chunked"
        if self._is_chunked:
            self._left_bytes = 0
        elif re.fullmatch(rb"\d{1,18}", length := headers.get(b"content-length", b"")):
            self._left_bytes = int(length)
        self.is_accepted = True
        return data[end.end() :]


def _check_status(line: bytes) -> None:
    match = _STATUS.match(line)
    if match is None:
        raise BadResponse("answers with no HTTP status")
    status = int(match[1])
    if 300 <= status < 400:
        cause = f"redirects to another address (HTTP {status}), which is not followed"
        raise BadResponse(cause, "Give the device's own address.")
    if status != 200:
        fix = _FIX_OF_STATUS.get(status, "Check the address, and that the device is sensing.")
        raise BadResponse(f"refuses the request (HTTP {status})", fix)
