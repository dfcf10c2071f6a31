"""Keeps numpy's matrix products on the calling thread while the runtime works.

The front end's and the heads' products are too small to gain from threads, and on a busy machine
each would wait for a thread that has lost its core. The setting belongs to the whole process, so
the program's own is put back as the last caller leaves.
"""

from __future__ import annotations

import os
import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # as in every command, which saves the search
        return []
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread(ContextDecorator):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._earlier: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._earlier = [library.num_threads for library in _libraries()]
                for library in _libraries():
                    library.set_num_threads(1)
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                for library, threads in zip(_libraries(), self._earlier, strict=True):
                    library.set_num_threads(threads)


one_blas_thread = _OneThread()
