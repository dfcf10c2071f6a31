"""TensorRT and TensorRT for RTX: two libraries with one API, whose plans do not mix."""

from __future__ import annotations

import re
from collections import deque
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

from rfcrate.errors import install_extra
from rfcrate.io.console import warn
from rfcrate_devices import detect_jetson
from rfcrate_runtime.backends.tensorrt.errors import GpuError

TENSORRT, RTX = "tensorrt", "tensorrt-rtx"
TITLES = {TENSORRT: "TensorRT", RTX: "TensorRT for RTX"}
MODULES = {TENSORRT: ("tensorrt",), RTX: ("tensorrt_rtx", "tensorrt_rtx_bindings")}
# The oldest (major, minor) that is supported, and the newest major version.
VERSIONS = {TENSORRT: ((10, 3), 11), RTX: ((1, 7), 1)}
INSTALL_DLA_COMPILER = "Run: sudo apt install nvidia-l4t-dla-compiler && sudo ldconfig"
ERRORS_KEPT = 3  # the logger's latest, which a failure quotes as its reason

Result = TypeVar("Result")


class Library:
    """An imported TensorRT and its logger. Made once, as TensorRT keeps its first logger."""

    def __init__(self, name: str, api: Any) -> None:
        self.name, self.api, self.version = name, api, str(api.__version__)
        self.errors: deque[str] = deque(maxlen=ERRORS_KEPT)
        self.logger = _logger(api, self.errors)

    def __str__(self) -> str:
        return f"{TITLES[self.name]} {self.version}"

    def create(self, kind: str, *arguments: object) -> Any:
        """A Builder, OnnxParser or Runtime."""
        self.errors.clear()
        try:
            return getattr(self.api, kind)(*arguments, self.logger)
        except TypeError:  # how the bindings report that the library gave them no object
            raise self.failure(f"start its {kind}") from None

    def check(self, result: Result | None, action: str, fix: str | None = None) -> Result:
        """TensorRT returns None or False on a failure, and gives the reason to the logger."""
        if result is None or result is False:
            raise self.failure(action, fix)
        return result

    def failure(self, action: str, fix: str | None = None) -> GpuError:
        reason = "; ".join(self.errors) or "it gave no reason"
        self.errors.clear()
        return GpuError(f"{self} could not {action} ({reason})", fix)


def installed_libraries() -> list[str]:
    """Their names, TensorRT first. Nothing is imported, which would take a second."""
    return [name for name, modules in MODULES.items() if any(map(find_spec, modules))]


def load_library(name: str) -> Library:
    module = next(filter(find_spec, MODULES[name]), None)
    if module is None:
        raise not_installed(name)
    try:
        api = import_module(module)
    except (ImportError, OSError, RuntimeError) as error:
        cause = f"{TITLES[name]} is installed but does not load ({error})"
        fix = INSTALL_DLA_COMPILER if "libnvdla_compiler" in str(error) else how_to_install(name)
        raise GpuError(cause, fix) from None
    version = str(getattr(api, "__version__", "of no known version"))
    numbers = tuple(map(int, re.findall(r"\d+", version)))
    oldest, newest_major = VERSIONS[name]
    if not oldest <= numbers < (newest_major + 1,):
        needed = "{}.{} to {}.x".format(*oldest, newest_major)
        cause = f"{TITLES[name]} {version} is installed, and rfcrate needs {needed}"
        raise GpuError(cause, how_to_install(name))
    return _library(name, api)


def not_installed(name: str) -> GpuError:
    return GpuError(f"{TITLES[name]} is not installed", how_to_install(name))


def how_to_install(name: str) -> str:
    if name == TENSORRT and detect_jetson():
        return (
            "Run `sudo apt install nvidia-jetpack`, and make the virtual environment with "
            "--system-site-packages."
        )
    return install_extra("rtx" if name == RTX else "gpu")


@cache
def _library(name: str, api: Any) -> Library:
    return Library(name, api)


def _logger(api: Any, errors: deque[str]) -> Any:
    """Keeps TensorRT's errors in `errors`, shows its warnings and drops the rest."""

    class Logger(api.ILogger):  # type: ignore[misc]
        def __init__(self) -> None:
            api.ILogger.__init__(self)

        def log(self, severity: Any, message: str) -> None:
            if severity in (api.ILogger.ERROR, api.ILogger.INTERNAL_ERROR):
                errors.append(" ".join(message.split()))
            elif severity == api.ILogger.WARNING:
                warn(f"TensorRT: {message}")

    return Logger()
