"""The whole INT8 network in one call to our own C library, whose sources are in c/."""

from rfcrate_runtime.backends.native.backend import NativeBackend
from rfcrate_runtime.backends.native.library import library_version

__all__ = ["NativeBackend", "library_version"]
