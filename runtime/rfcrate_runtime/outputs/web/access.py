"""Where the page listens, and who may use it."""

from __future__ import annotations

import hmac
import os
import re
import secrets
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address

from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.files import cache_folder

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "RFCRATE_WEB_TOKEN"
TOKEN_FILE = "web-token"
LOCAL_DOMAINS = ("", ".local", ".lan", ".home.arpa")  # that a home network adds to a machine's name
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,128}")
_HOST = r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))"


@dataclass(frozen=True)
class Access:
    host: str
    port: int  # 0 takes any that is free
    token: str | None = field(default=None, repr=False)

    @staticmethod
    def parse(address: str) -> Access:
        """From [HOST:]PORT. Off loopback there is always a token."""
        match = re.fullmatch(rf"(?:{_HOST}:)?(?P<port>[0-9]{{1,5}})", address.lower())
        if not match or int(match["port"]) > 65535:
            fix = "Give a port, such as 8080, or 0.0.0.0:8080 to let other machines in."
            raise InputError("--web", f"is {address!r:.60}", fix)
        host = match["ipv6"] or match["name"] or LOOPBACK
        host = LOOPBACK if host == "localhost" else host
        token = _chosen_token() or (None if _is_loopback(host) else _lasting_token())
        return Access(host, int(match["port"]), token)

    @property
    def is_everywhere(self) -> bool:
        address = _as_address(self.host)
        return address is not None and address.is_unspecified

    @property
    def query(self) -> str:
        return f"?token={self.token}" if self.token else ""

    def url(self, port: int) -> str:
        host = f"{_machine_name()}.local" if self.is_everywhere else self.host
        host = f"[{host}]" if ":" in host else host
        return f"http://{host}:{port}/{self.query}"

    def refusal(self, host: str, origin: str | None, token: str) -> str | None:
        """Why a request with these headers and this token is refused, or None if it is not."""
        if not self._is_own(host.lower()):
            return "This page is not served under that host name. Use its IP address."
        if origin is not None and origin.lower().partition("://")[2] != host.lower():
            return "Another site may not use this page."
        if self.token and not hmac.compare_digest(token.encode(), self.token.encode()):
            return "This page needs its token. Open the whole address that rfcrate printed."
        return None

    def _is_own(self, host_header: str) -> bool:
        """Any site can point a name of its own at this machine, and so pass for the page's origin.

        The port is not compared, since a tunnel may change it.
        """
        match = re.fullmatch(rf"{_HOST}(?::[0-9]+)?", host_header)
        if not match:
            return False
        host = match["ipv6"] or match["name"]
        if host == "localhost" or _is_loopback(host):
            return True
        if _is_loopback(self.host):
            return False
        names = [self.host, *(_machine_name() + domain for domain in LOCAL_DOMAINS)]
        return host in names or _as_address(host) is not None


def _machine_name() -> str:
    return socket.gethostname().partition(".")[0].lower()


def _as_address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _as_address(host)
    return address is not None and address.is_loopback


def _chosen_token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if token and not _TOKEN.fullmatch(token):
        fix = "Give 16 to 128 letters, digits, - or _."
        raise InputError(TOKEN_VARIABLE, "cannot be used as a token", fix)
    return token or None


def _lasting_token() -> str:
    """It is kept in a private file, so that an open page and a bookmark outlive a restart."""
    token = secrets.token_urlsafe(16)
    with suppress(OSError, ValueError, RuntimeError):  # the last: there is no home folder
        path = cache_folder() / TOKEN_FILE
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            path.touch(mode=0o600, exist_ok=False)
        if _is_private(path.lstat()):
            if _TOKEN.fullmatch(kept := path.read_text(encoding="ascii")):
                return kept
            path.write_text(token, encoding="ascii")
            return token
    warn(f"the page's token cannot be kept, so each start has a new one. Set {TOKEN_VARIABLE}")
    return token


def _is_private(file: os.stat_result) -> bool:
    return os.name != "posix" or (file.st_uid == os.getuid() and not file.st_mode & 0o077)
