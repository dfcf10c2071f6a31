"""Finds the compiled library, and declares c/rfcrate.h to ctypes, whose calls release the GIL."""

from __future__ import annotations

import ctypes
import os
from contextlib import suppress
from ctypes import POINTER, c_char_p, c_int, c_int32, c_size_t, c_void_p
from functools import cache
from itertools import count, takewhile

from rfcrate.errors import InputError
from rfcrate.io.console import note
from rfcrate.version import __version__
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.native import build

NAME = "native"
KERNEL_VARIABLE = "RFCRATE_NATIVE_KERNEL"
REFERENCE_KERNEL = "portable"
BUILD_IT = (
    "INT8 bundles run without it, at half the speed or less. Install a C compiler "
    "(sudo apt install build-essential), then run: python -m rfcrate_runtime.backends.native"
)


class CArray(ctypes.Structure):
    _fields_ = (("data", c_void_p), ("bytes", c_size_t))


class CLinear(ctypes.Structure):
    _fields_ = tuple((name, CArray) for name in ("gain", "matrix", "scales", "bias"))


class CBlock(ctypes.Structure):
    _fields_ = (
        *((name, CLinear) for name in ("project", "combine", "feedforward")),
        ("skip_gain", CArray),
    )


class CWeights(ctypes.Structure):
    _fields_ = (
        *((name, c_int32) for name in ("patches", "values", "width", "subspaces")),
        *((name, c_int32) for name in ("n_blocks", "outputs", "patch_norm")),
        ("embedding", CLinear),
        ("embedding_gain", CArray),
        ("positions", CArray),
        ("blocks", POINTER(CBlock)),
        ("head_matrix", CArray),
        ("head_bias", CArray),
    )


_SIGNATURES = {  # the result, then the arguments
    "rfcn_kernel_name": (c_char_p, [c_int]),
    "rfcn_load": (c_int, [POINTER(CWeights), c_char_p, POINTER(c_void_p)]),
    "rfcn_run": (None, [c_void_p, c_size_t, c_void_p, c_void_p, c_void_p, c_void_p]),
    "rfcn_free": (None, [c_void_p]),
    "rfcn_status_string": (c_char_p, [c_int]),
}


@cache
def load_library() -> ctypes.CDLL:
    path = build.FOLDER / build.library_name()
    if not path.exists() and any(build.FOLDER.glob(build.LIBRARY_PATTERN)):
        # Only in an editable install can the sources change after the build.
        note("Rebuilding the native back end, whose C has changed")
        with suppress(build.BuildError, OSError):  # the fix below shows the compiler's message
            build.build_library(build.FOLDER)
    if not path.exists():
        raise BackendUnavailable(NAME, "is not built", BUILD_IT)
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        fix = "Delete that file, then run: python -m rfcrate_runtime.backends.native"
        raise BackendUnavailable(NAME, f"does not load ({error})", fix) from None
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def kernels() -> list[str]:
    """Those that this processor can run, fastest first."""
    names = map(load_library().rfcn_kernel_name, count())
    return [name.decode() for name in takewhile(bool, names)]


def chosen_kernel() -> str:
    """The fastest, unless the environment names another. The reference is too slow to choose."""
    usable = kernels()
    if named := os.environ.get(KERNEL_VARIABLE):
        if named not in usable:
            cause = f"this processor has no kernel called '{named}'"
            raise InputError(KERNEL_VARIABLE, cause, f"Unset it, or use {' or '.join(usable)}.")
        return named
    if usable[0] == REFERENCE_KERNEL:
        cause = "needs a processor with AVX2 or 64-bit NEON"
        raise BackendUnavailable(NAME, cause, "Use another --backend.")
    return usable[0]


def library_version() -> str:
    return f"{__version__} ({chosen_kernel()})"
