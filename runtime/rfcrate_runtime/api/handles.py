"""What makes the rfc_* functions behave like C: statuses for exceptions, handles for objects."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from enum import IntEnum
from typing import Generic, ParamSpec, TypeVar

from rfcrate.errors import InputError, RfcrateError
from rfcrate_runtime.backends import BackendUnavailable

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Status(IntEnum):
    OK = 0
    BAD_HANDLE = 1
    BAD_INPUT = 2
    BACKEND_UNAVAILABLE = 3
    OUT_OF_MEMORY = 4
    INTERNAL_ERROR = 5


DESCRIPTIONS: dict[int, str] = {
    Status.OK: "success",
    Status.BAD_HANDLE: "the handle is closed, or is not of the kind this call takes",
    Status.BAD_INPUT: "a file, array or parameter cannot be used",
    Status.BACKEND_UNAVAILABLE: "the back end cannot run this bundle on this machine",
    Status.OUT_OF_MEMORY: "out of memory",
    Status.INTERNAL_ERROR: "an unexpected fault in rfcrate or its back end",
}


class BadHandle(InputError):
    """A handle that is closed, or of another kind."""


class _LastError(threading.local):
    message = ""


last_error = _LastError()
# The first match decides, so a subclass stands before its base.
_STATUS_OF: dict[type[Exception], Status] = {
    BadHandle: Status.BAD_HANDLE,
    BackendUnavailable: Status.BACKEND_UNAVAILABLE,
    InputError: Status.BAD_INPUT,
    MemoryError: Status.OUT_OF_MEMORY,
    Exception: Status.INTERNAL_ERROR,
}


def _status_of(error: Exception) -> Status:
    return next(status for kind, status in _STATUS_OF.items() if isinstance(error, kind))


def returns_status_and_value(
    function: Callable[Arguments, Value],
) -> Callable[Arguments, tuple[Status, Value | None]]:
    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> tuple[Status, Value | None]:
        try:
            return Status.OK, function(*args, **kwargs)
        except Exception as error:
            last_error.message = str(error) if isinstance(error, RfcrateError) else repr(error)
            return _status_of(error), None

    return call


def returns_status(function: Callable[Arguments, None]) -> Callable[Arguments, Status]:
    guarded = returns_status_and_value(function)

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Status:
        return guarded(*args, **kwargs)[0]

    return call


class Handle:
    """Opaque: it holds nothing, and means something only to the table that issued it."""

    __slots__ = ()


class HandleTable(Generic[Value]):
    """The objects behind one kind of handle. `opener` names the function that gives such a handle.

    Each method is a single dict operation, so threads need no lock.
    """

    def __init__(self, kind: str, opener: str) -> None:
        self._values: dict[Handle, Value] = {}
        self._refusal = (kind, f"is not an open {kind} handle", f"Get one from {opener}.")

    def add(self, value: Value) -> Handle:
        handle = Handle()
        self._values[handle] = value
        return handle

    def get(self, handle: Handle | None) -> Value:
        value = self._values.get(handle) if type(handle) is Handle else None
        return self._require_found(value)

    def remove(self, handle: Handle | None) -> Value:
        value = self._values.pop(handle, None) if type(handle) is Handle else None
        return self._require_found(value)

    def _require_found(self, value: Value | None) -> Value:
        if value is None:
            raise BadHandle(*self._refusal)
        return value
