"""The GPU, its CUDA context, and a CUDA stream with its buffers."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from rfcrate.array_types import Floats
from rfcrate_runtime.backends.tensorrt.errors import GpuError

INSTALL_PYCUDA = "With the CUDA toolkit's nvcc on the PATH, run: pip install pycuda"
INSTALL_DRIVER = "Check that this machine has an NVIDIA GPU, and that its driver is loaded."
CU_STREAM_NON_BLOCKING = 1  # never waits for other libraries' work on the default stream
BINDING_ERRORS = (RuntimeError, TypeError, ValueError)  # C++ exceptions, and signatures that differ

_open_lock = threading.Lock()


class Gpu:
    """CUDA's first device, and its primary context: the one that TensorRT itself uses.

    CUDA_VISIBLE_DEVICES chooses which device is first.

    The context is retained once and kept until the process ends. Releasing it sooner gains
    nothing while TensorRT is loaded, and pycuda cannot release it from another thread.
    """

    def __init__(self, driver: Any) -> None:
        self.driver = driver
        driver.init()
        device = driver.Device(0)
        self.name: str = device.name()
        self.compute_capability = "{}.{}".format(*device.compute_capability())
        self.multiprocessors = device.get_attribute(driver.device_attribute.MULTIPROCESSOR_COUNT)
        self.shares_memory = bool(device.get_attribute(driver.device_attribute.INTEGRATED))
        self.memory_bytes: int = device.total_memory()
        self._context = device.retain_primary_context()

    @contextmanager
    def current(self) -> Iterator[None]:
        """Makes the context current on this thread. Every CUDA or TensorRT call goes inside."""
        try:
            self._context.push()
            try:
                yield
            finally:
                self.driver.Context.pop()
        except self.driver.Error as error:
            raise GpuError(f"CUDA reports: {error}") from None
        except BINDING_ERRORS as error:
            raise GpuError(f"a call to TensorRT or CUDA failed ({error!r:.300})") from error


def require_pycuda() -> None:
    if not find_spec("pycuda"):
        raise GpuError("pycuda is not installed", INSTALL_PYCUDA)


def open_gpu() -> Gpu:
    require_pycuda()
    try:
        driver = import_module("pycuda.driver")
    except (ImportError, OSError) as error:
        fix = INSTALL_DRIVER if "libcuda." in str(error) else INSTALL_PYCUDA
        raise GpuError(f"pycuda is installed but does not load ({error})", fix) from None
    try:
        with _open_lock:
            return _gpu(driver)
    except driver.Error as error:
        raise GpuError(f"CUDA finds no usable GPU ({error})", INSTALL_DRIVER) from None


@cache
def _gpu(driver: Any) -> Gpu:
    return Gpu(driver)


class Buffer:
    """A float32 tensor: page-locked on the host, and at `address` on the GPU."""

    host: Floats
    address: int


class CudaStream:
    """A CUDA stream that owns its buffers. Use it, and close it, inside `Gpu.current`."""

    def __init__(self, gpu: Gpu) -> None:
        self._driver, self._mapped = gpu.driver, gpu.shares_memory
        self._buffers: list[Buffer] = []
        self._allocations: list[Any] = []
        self._stream = gpu.driver.Stream(CU_STREAM_NON_BLOCKING)
        self.handle = int(self._stream.handle)

    def allocate(self, shape: tuple[int, ...]) -> Buffer:
        """Where the GPU shares the CPU's memory, as on a Jetson, it reads the host array itself."""
        flags = self._driver.host_alloc_flags.DEVICEMAP if self._mapped else 0
        buffer = Buffer()
        buffer.host = self._driver.pagelocked_zeros(shape, np.float32, mem_flags=flags)
        self._buffers.append(buffer)
        host_memory: Any = buffer.host.base
        self._allocations.append(host_memory)
        if self._mapped:
            buffer.address = int(host_memory.get_device_pointer())
        else:
            device_memory = self._driver.mem_alloc(buffer.host.nbytes)
            self._allocations.append(device_memory)
            buffer.address = int(device_memory)
        return buffer

    def upload(self, buffer: Buffer) -> None:
        if not self._mapped:
            self._driver.memcpy_htod_async(buffer.address, buffer.host, self._stream)

    def download(self, buffer: Buffer) -> None:
        if not self._mapped:
            self._driver.memcpy_dtoh_async(buffer.host, buffer.address, self._stream)

    def wait(self) -> None:
        self._stream.synchronize()

    def close(self) -> None:
        while self._buffers:
            del self._buffers.pop().host  # or it would point into freed memory
        while self._allocations:
            self._allocations.pop().free()
        self._stream = None  # pycuda destroys a stream with its last reference
