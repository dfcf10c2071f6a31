"""A progress bar for the builder, and a way for Ctrl-C to stop it."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rfcrate.io.console import progress
from rfcrate_runtime.backends.tensorrt.library import Library


@contextmanager
def monitored(config: Any, library: Library) -> Iterator[None]:
    with _interrupts_noted() as interrupted, ExitStack() as bar:
        monitor = _monitor(library.api, bar, interrupted)
        config.progress_monitor = monitor
        yield
    if interrupted.is_set():
        raise KeyboardInterrupt


@contextmanager
def _interrupts_noted() -> Iterator[threading.Event]:
    """Makes Ctrl-C set a flag: TensorRT would swallow a KeyboardInterrupt inside a callback."""
    interrupted = threading.Event()
    with ExitStack() as stack:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda *_: interrupted.set())
            stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        yield interrupted


def _monitor(api: Any, bar: ExitStack, interrupted: threading.Event) -> Any:
    # The class is defined here because its base comes from whichever library was loaded.
    class Monitor(api.IProgressMonitor):  # type: ignore[misc]
        """Shows the outermost phase that has more than one step. Any thread may call it."""

        def __init__(self) -> None:
            api.IProgressMonitor.__init__(self)
            self.lock = threading.Lock()
            # The phase on show, if there is one, and the call that advances its bar.
            self.shown: dict[str, Callable[[], None]] = {}

        def phase_start(self, phase_name: str, _parent: str | None, num_steps: int) -> None:
            with self.lock:
                if not self.shown and num_steps > 1:
                    self.shown[phase_name] = bar.enter_context(progress(phase_name, num_steps))

        def step_complete(self, phase_name: str, _step: int) -> bool:
            with self.lock:
                if advance := self.shown.get(phase_name):
                    advance()
            return not interrupted.is_set()  # False stops the build

        def phase_finish(self, phase_name: str) -> None:
            with self.lock:
                if self.shown.pop(phase_name, None):
                    bar.close()

    return Monitor()
