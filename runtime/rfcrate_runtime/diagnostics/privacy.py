"""Takes what could identify a person or a machine out of the messages in a report."""

from __future__ import annotations

import getpass
import os
import platform
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rfcrate.io.files import cache_folder
from rfcrate_devices.profile import user_folder

MESSAGES = ("cause", "fix")  # the keys whose text may quote a library or a path
# An absolute path outside the system's own folders, up to the name of its file.
PRIVATE_FOLDERS = re.compile(r"""(?<![\w.>/])(?:/(?!usr/|lib/|etc/)|[A-Z]:\\)[^\s'"()]*[/\\]""")


def anonymous(report: Any, stand_ins: Mapping[str, str]) -> Any:
    """The report with `stand_ins` for the given texts, and with no folder, user or host name."""
    if isinstance(report, list):
        return [anonymous(each, stand_ins) for each in report]
    if isinstance(report, dict):
        return {
            key: _scrubbed(value, stand_ins) if key in MESSAGES else anonymous(value, stand_ins)
            for key, value in report.items()
        }
    return report


def _scrubbed(text: str, stand_ins: Mapping[str, str]) -> str:
    # The folders that are known go first, since the pattern would stop at a space in their names.
    folders = sys.prefix, cache_folder(), user_folder(), Path.cwd(), os.path.expanduser("~")  # noqa: PTH111
    known = {f"{folder}{os.sep}": "/-/" for folder in folders} | dict(stand_ins)
    for private in sorted(known, key=len, reverse=True):
        text = re.sub(rf"(?<![\w/:]){re.escape(private)}", known[private], text)
    text = PRIVATE_FOLDERS.sub(".../", text)
    for name, stand_in in _names().items():
        text = re.sub(rf"(?<![\w-]){re.escape(name)}(?![\w-])", stand_in, text)
    return text


def _names() -> dict[str, str]:
    names = {platform.node(): "HOST", platform.node().partition(".")[0]: "HOST"}
    with suppress(KeyError, OSError):  # a container's user may have no name
        names[getpass.getuser()] = "USER"
    return {name: stand_in for name, stand_in in names.items() if name}
