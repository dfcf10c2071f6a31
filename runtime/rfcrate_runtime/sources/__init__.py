"""Where a capture's bytes come from: a file, standard input, a serial port, UDP, TCP or HTTP.

with open_source("serial:///dev/ttyUSB0?baud=921600") as source:
    while (data := source.read(timeout_s=0.1)) is not None:
        ...
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path

from rfcrate.errors import InputError, suggest
from rfcrate.io.console import warn
from rfcrate_runtime.sources.base import Notify, Source
from rfcrate_runtime.sources.files import ReadBlocks, open_path, open_standard_input
from rfcrate_runtime.sources.http_stream import HttpSource
from rfcrate_runtime.sources.network import TcpSource, UdpSource
from rfcrate_runtime.sources.serial_port import SerialSource

__all__ = ["Source", "names_a_radio", "open_source"]

_SOURCE_OF_SCHEME: dict[str, Callable[[str, Notify], Source]] = {
    "serial": SerialSource,
    "udp": UdpSource,
    "tcp": TcpSource,
    "http": HttpSource,
}
# A known scheme with no slashes, as in udp:5500, is a mistyped URL unless a file has that name.
_URL = re.compile(
    rf"(?P<scheme>[a-z][a-z0-9+.-]+)://|(?P<bare_scheme>{'|'.join(_SOURCE_OF_SCHEME)}):",
    re.IGNORECASE,
)
_COM_PORT = re.compile(
    r"(\\\\\.\\)?COM[0-9]+(\?.*)?", re.IGNORECASE
)  # COM3, \\.\COM12, COM3?baud=9600


def open_source(
    spec: str, *, follow: bool = False, notify: Notify = warn, blocks: ReadBlocks | None = None
) -> Source:
    """`follow` waits at the end of a file for more. `notify` is told of lost and regained links.

    `blocks` is a front end's own way to read a stored recording, if it has one.
    """
    if spec == "-":
        return open_standard_input()
    if _is_com_port(spec):
        spec = f"serial://{spec}"
    if (scheme := _scheme(spec)) is None:
        return open_path(Path(spec), follow, notify, blocks)
    if scheme not in _SOURCE_OF_SCHEME:
        fix = suggest(scheme, _SOURCE_OF_SCHEME) + " A file needs only its path."
        raise InputError(spec, f"'{scheme}' is not a kind of source", fix)
    return _SOURCE_OF_SCHEME[scheme](spec, notify)


def names_a_radio(spec: str) -> bool:
    """Whether `spec` is a URL or a serial port's name, and not a path."""
    return _is_com_port(spec) or _scheme(spec) is not None


def _is_com_port(spec: str) -> bool:
    """Windows reserves these names. Elsewhere a file may have one."""
    return bool(_COM_PORT.fullmatch(spec)) and (os.name == "nt" or not Path(spec).exists())


def _scheme(spec: str) -> str | None:
    url = _URL.match(spec)
    if url is None or (url["bare_scheme"] and Path(spec).exists()):
        return None
    return (url["scheme"] or url["bare_scheme"]).lower()
