"""A CUDA graph: an engine's many kernel launches, recorded once and replayed as one.

At batch 1, launching a small model's kernels can take longer than running them.
pycuda has no graphs, so these calls go through NVIDIA's cuda.bindings, to the same driver.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rfcrate_runtime.backends.tensorrt.errors import GpuError

USE_NO_GRAPH = "Use --backend tensorrt, which runs the same plan without a CUDA graph."


def load_bindings() -> Any:
    try:
        return import_module("cuda.bindings.driver")
    except ImportError as error:
        fix = "Install the one for your CUDA version, as in: pip install 'cuda-bindings==12.*'"
        raise GpuError(f"CUDA graphs need cuda-bindings ({error})", fix) from None


class CudaGraph:
    """Make, launch and close it inside `Gpu.current`."""

    def __init__(self, stream_handle: int, enqueue: Callable[[], None]) -> None:
        self._driver = load_bindings()
        self._stream = self._driver.CUstream(stream_handle)
        graph = self._capture(enqueue)
        try:
            (self._executable,) = self._call("cuGraphInstantiate", graph, 0)
        finally:
            self._driver.cuGraphDestroy(graph)

    def launch(self) -> None:
        self._call("cuGraphLaunch", self._executable, self._stream)

    def close(self) -> None:
        self._driver.cuGraphExecDestroy(self._executable)  # a failure here has no remedy

    def _capture(self, enqueue: Callable[[], None]) -> Any:
        # Thread-local, so that other threads may go on using CUDA meanwhile.
        mode = self._driver.CUstreamCaptureMode.CU_STREAM_CAPTURE_MODE_THREAD_LOCAL
        self._call("cuStreamBeginCapture", self._stream, mode)
        try:
            enqueue()
        except BaseException:  # the stream is unusable until its capture is ended
            status, graph = self._driver.cuStreamEndCapture(self._stream)
            if status == self._driver.CUresult.CUDA_SUCCESS:
                self._driver.cuGraphDestroy(graph)
            raise
        return self._call("cuStreamEndCapture", self._stream)[0]

    def _call(self, function: str, *arguments: object) -> list[Any]:
        """Each function of cuda.bindings returns a status, and then its results."""
        try:
            status, *results = getattr(self._driver, function)(*arguments)
        except RuntimeError as error:  # the installed driver lacks the function
            raise GpuError(f"{function} failed ({error})", USE_NO_GRAPH) from None
        if status != self._driver.CUresult.CUDA_SUCCESS:
            raise GpuError(f"{function} failed ({status.name})", USE_NO_GRAPH)
        return results
