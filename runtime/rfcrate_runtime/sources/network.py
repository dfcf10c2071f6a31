"""udp://HOST:PORT listens there, and tcp://HOST:PORT connects there. HOST defaults to loopback."""

from __future__ import annotations

import errno
import select
import socket
import struct
import sys
import time
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from rfcrate.capture import datagram_stream_header, frame_datagram
from rfcrate.capture.wifi import intel5300
from rfcrate.capture.wifi.datagrams import is_csi_datagram
from rfcrate.errors import InputError
from rfcrate_runtime.sources.base import CHUNK_BYTES, Notify, ReconnectingSource, Source

LOOPBACK = "127.0.0.1"
CONNECT_TIMEOUT_S = 2.0
RECEIVE_BUFFER_BYTES = 2**21
MAX_DATAGRAMS_PER_READ = 1024
# A peer that loses power does not close the connection. These probes notice in about 10 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 4, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}
_SO_TIMESTAMP = 29  # Linux's socket option, which Python's socket module lacks
_TIMEVAL = struct.Struct("ll")  # seconds, microseconds
_LISTEN_FIX_OF_ERRNO = {
    errno.EADDRINUSE: "Stop the program that has this port, or choose another.",
    errno.EADDRNOTAVAIL: "HOST is where to listen, not the sender: name this machine.",
    errno.EACCES: "Choose a port above 1023.",
    errno.EAFNOSUPPORT: "This machine has no IPv6: name an IPv4 address.",
}
_REVERSE_PATH_FIX = (
    " Nexmon's datagrams come from 10.10.10.10, so reverse-path filtering drops them: "
    "sudo sysctl net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.wlan0.rp_filter=0"
)


class TcpSource(ReconnectingSource):
    silence_fix = "Check that the server sends a capture as soon as a client connects."

    def __init__(self, url: str, notify: Notify) -> None:
        self._address = self._parse_url(url)
        super().__init__(url, notify)

    def _parse_url(self, url: str) -> tuple[str, int]:
        return _address(url)

    def _connect(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, CONNECT_TIMEOUT_S)
        except OSError as error:
            cause = f"cannot connect ({error.strerror or error})"
            fix = "Start the sender first, and check the host and the port."
            raise InputError(self.name, cause, fix) from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            with suppress(AttributeError, OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def _receive(self, timeout_s: float) -> bytes:
        if not _readable(self._socket, timeout_s):
            return b""
        if data := self._socket.recv(CHUNK_BYTES):
            return data
        raise ConnectionResetError  # readable with no bytes: the server has closed its end

    def close(self) -> None:
        self._socket.close()


class UdpSource(Source):
    """Nexmon's, ESPectre's and RuView's datagrams become a pcap stream, as none has a clock.

    ESP32 lines and Intel records pass as they are.
    """

    def __init__(self, url: str, notify: Notify) -> None:  # noqa: ARG002 - UDP has no link to lose
        self.name = url
        host, port = _address(url)
        try:
            self._socket = _listen(host, port)
        except OSError as error:
            fix = _LISTEN_FIX_OF_ERRNO.get(error.errno or 0, "Check the host and the port.")
            raise InputError(url, f"cannot listen there ({error.strerror})", fix) from None
        self._is_pcap: bool | None = None
        self.silence_fix = f"Check that the radio sends to port {port}."
        if host == LOOPBACK:
            self.silence_fix += (
                f" Only this machine can reach {host}; udp://0.0.0.0:{port} hears every interface."
            )
        self.silence_fix += _REVERSE_PATH_FIX

    def read(self, timeout_s: float) -> bytes:
        data = bytearray()
        for _ in range(MAX_DATAGRAMS_PER_READ):
            if len(data) >= CHUNK_BYTES or not _readable(self._socket, timeout_s):
                break
            with suppress(BlockingIOError):  # the datagram failed its checksum
                data += self._as_stream(*self._datagram())
            timeout_s = 0  # wait only for the first datagram
        return bytes(data)

    def close(self) -> None:
        self._socket.close()

    def _datagram(self) -> tuple[bytes, float, bytes]:
        """The next payload, its time of arrival, and its sender.

        The kernel's timestamp is used where there is one, as it is right even if the read is late.
        """
        if sys.platform != "linux":
            payload, address = self._socket.recvfrom(CHUNK_BYTES)
            return payload, time.time(), _sender(*address[:2])
        stamp_bytes = socket.CMSG_SPACE(_TIMEVAL.size)
        payload, stamps, _, address = self._socket.recvmsg(CHUNK_BYTES, stamp_bytes)
        if not stamps:
            return payload, time.time(), _sender(*address[:2])
        _level, _type, timeval = stamps[0]
        seconds, microseconds = _TIMEVAL.unpack(timeval)
        return payload, seconds + microseconds / 1e6, _sender(*address[:2])

    def _as_stream(self, payload: bytes, arrival_s: float, sender: bytes) -> bytes:
        if self._is_pcap is None:  # the first CSI decides; other datagrams before it are dropped
            if is_csi_datagram(payload):
                self._is_pcap = True
                return datagram_stream_header() + frame_datagram(payload, arrival_s, sender)
            if b"CSI_DATA" not in payload and not intel5300.SIGNATURE.search(payload):
                self.silence_fix = "Datagrams do come, but hold no CSI: check what sends them."
                return b""
            self._is_pcap = False
        if self._is_pcap:
            return frame_datagram(payload, arrival_s, sender)
        # An ESP32 may send each line as a datagram with no line end, which the parser needs.
        is_bare_line = payload.startswith(b"CSI_DATA") and payload.endswith((b"]", b']"'))
        return payload + b"\n" if is_bare_line else payload


@lru_cache(maxsize=64)
def _sender(host: str, port: int) -> bytes:
    """As a pcap of IPv4 holds it. An IPv6 address gives its last four bytes."""
    return ip_address(host).packed[-4:] + port.to_bytes(2, "big")


def _readable(connection: socket.socket, timeout_s: float) -> bool:
    return bool(select.select([connection], [], [], timeout_s)[0])


def _listen(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    with suppress(OSError):
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        if sys.platform == "linux":
            listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
    try:
        listener.bind((host, port))
    except OSError:
        listener.close()
        raise
    listener.setblocking(False)
    return listener


def _address(url: str) -> tuple[str, int]:
    scheme = url.partition(":")[0].lower()
    fix = f"Write it as {scheme}://HOST:PORT, with a port from 1 to 65535, or as {scheme}://:PORT"
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or LOOPBACK, parts.port
        host.encode("idna")  # raises for a name that a socket would refuse
    except ValueError:
        raise InputError(url, "is not a host and a port", fix) from None
    if not port:
        raise InputError(url, "names no port", fix)
    if parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc:
        raise InputError(url, "holds more than a host and a port", fix)
    return host, port
