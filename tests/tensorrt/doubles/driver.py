"""What the stand-in libcuda does. Real pycuda and cuda.bindings call it, through libcuda.c.

The GPU's memory is host memory, and each function is stricter than NVIDIA's: what would be a
race, a leak or undefined there is a misuse here.
"""

import ctypes
import sys
import threading
from ctypes import POINTER, c_char_p, c_int, c_uint64
from ctypes.util import find_library
from functools import cache, partial

import numpy as np
import pytest

from tests.tensorrt.doubles.build import DRIVER, FOLDER
from tests.tensorrt.doubles.computer import Misuse

Handler = ctypes.CFUNCTYPE(c_int, c_char_p, POINTER(c_uint64))

SUCCESS, INVALID_VALUE, OUT_OF_MEMORY, NO_DEVICE = 0, 1, 2, 100
ILLEGAL_ADDRESS, NOT_SUPPORTED, UNKNOWN = 700, 801, 999
ERROR_TEXTS = {
    INVALID_VALUE: b"invalid argument",
    OUT_OF_MEMORY: b"out of memory",
    NO_DEVICE: b"no CUDA-capable device is detected",
    ILLEGAL_ADDRESS: b"an illegal memory access was encountered",
    NOT_SUPPORTED: b"operation not supported",
    UNKNOWN: b"unknown error",
}
# The calls that `Computer.fail` can make fail, and what each then returns.
FAILURES = {
    "cuInit": NO_DEVICE,
    "cuStreamSynchronize": ILLEGAL_ADDRESS,
    **dict.fromkeys(["cuStreamCreate", "cuMemAlloc", "cuMemHostAlloc"], OUT_OF_MEMORY),
    **dict.fromkeys(["cuMemcpyHtoDAsync", "cuMemcpyDtoHAsync", "cuGraphLaunch"], UNKNOWN),
    **dict.fromkeys(["cuStreamBeginCapture", "cuStreamEndCapture", "cuGraphInstantiate"], UNKNOWN),
}
NEED_A_CONTEXT = ("cuMem", "cuStream", "cuGraph")
CONTEXT = 0xC0DA
DEVICEMAP = 2
MULTIPROCESSOR_COUNT, INTEGRATED = 16, 18
NOT_A_NUMBER = 0xFF  # fresh and freed memory is full of it


@cache
def _library():
    if find_library("cuda"):
        pytest.skip("this machine has NVIDIA's own driver, which `pytest -m gpu` tests")
    if not DRIVER.exists():
        pytest.skip("needs the stand-in driver: python -m tests.tensorrt.doubles.build")
    return ctypes.CDLL(str(DRIVER), ctypes.RTLD_GLOBAL)


def plug_in(monkeypatch, computer):
    """Until the test ends, pycuda and cuda.bindings can be imported, and find `computer`."""
    slot = ctypes.c_void_p.in_dll(_library(), "handler")
    for name, module in _real_modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    computer.handler = computer.handler or Handler(Driver(computer).handle)
    monkeypatch.setattr(slot, "value", ctypes.cast(computer.handler, ctypes.c_void_p).value)


@cache
def _real_modules():
    """Imported once, and then taken out of sys.modules, so that other tests find no pycuda."""
    names = ("pycuda", "pycuda.driver", "cuda", "cuda.bindings", "cuda.bindings.driver")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [*sys.path, str(FOLDER)])
        for name in names:
            patch.delitem(sys.modules, name, raising=False)
        for name in names:
            __import__(name)
        sys.modules["cuda.bindings.driver"].cuGraphDestroy(0)  # it imports more on its first call
        return {name: sys.modules.pop(name) for name in names}


def _put(pointer, value, kind=c_uint64):
    kind.from_address(pointer).value = value


def _int(register):
    """The upper half of a register is undefined where the argument has 32 bits."""
    return c_int(register).value


class Driver:
    """A method for each function of CUDA's driver API. It returns a status, or None for success."""

    def __init__(self, computer):
        self._computer = computer
        self._page_locked = {}  # address: bytes
        self._graphs = {}  # (kind, handle): work
        self._is_retry = False
        self._freed = []  # kept, so that a use after free reads NaN and does not crash

    def handle(self, name, arguments):
        computer = self._computer
        call = name.decode().removesuffix("_v2").removesuffix("WithFlags")
        try:
            computer.require(hasattr(self, call), f"{call}, which the stand-in does not have")
            if call.startswith(NEED_A_CONTEXT):
                computer.require_context(call)
            method = getattr(self, call)
            method = partial(method, *arguments[: method.__code__.co_argcount - 1])
            if call == "cuMemAlloc" and self._is_retry:
                self._is_retry = False
                return OUT_OF_MEMORY
            if call not in FAILURES or not computer.fails(call):
                return method() or SUCCESS
            self._is_retry = call == "cuMemAlloc"  # pycuda collects garbage, and asks once more
            if call == "cuStreamSynchronize":  # it reports on work that has already run
                method()
            if call == "cuStreamEndCapture":  # the capture is over all the same
                del computer.captures[arguments[0]]
            return FAILURES[call]
        except Misuse:
            return INVALID_VALUE
        except Exception as error:  # ctypes would print it, and report success
            computer.misuses.append(f"{call} raised {error!r}")
            return UNKNOWN

    def cuInit(self):
        pass

    def cuGetErrorString(self, status, text):
        _put(text, ERROR_TEXTS[_int(status)], c_char_p)

    def cuDeviceGet(self, device):
        self._computer.require(self._computer.calls["cuInit"], "a device before cuInit")
        _put(device, 0, c_int)

    def cuDeviceGetName(self, name):
        text = self._computer.gpu.encode() + b"\0"
        ctypes.memmove(name, text, len(text))

    def cuDeviceComputeCapability(self, major, minor):
        for pointer, number in zip((major, minor), self._computer.capability, strict=True):
            _put(pointer, number, c_int)

    def cuDeviceTotalMem(self, size):
        _put(size, 8 << 30)

    def cuDeviceGetAttribute(self, value, attribute):
        computer = self._computer
        known = {MULTIPROCESSOR_COUNT: computer.multiprocessors, INTEGRATED: computer.integrated}
        _put(value, known[_int(attribute)], c_int)

    def cuDevicePrimaryCtxRetain(self, context):
        self._computer.calls["cuDevicePrimaryCtxRetain"] += 1
        _put(context, CONTEXT)

    def cuCtxDetach(self):
        """pycuda pushes a context that it is about to drop, and expects this to pop it."""
        self._computer.depths[threading.get_ident()] -= 1

    def cuCtxPushCurrent(self, context):
        self._computer.require(context == CONTEXT, "a context that was never retained")
        self._computer.depths[threading.get_ident()] += 1

    def cuCtxPopCurrent(self, context):
        self._computer.require(self._computer.has_context, "an unbalanced context")
        self._computer.depths[threading.get_ident()] -= 1
        _put(context, CONTEXT)

    def cuStreamCreate(self, stream):
        handle = self._computer.new_address()
        self._computer.queues[handle] = []
        self._computer.alive["a stream"] += 1
        _put(stream, handle)

    def cuStreamSynchronize(self, stream):
        self._computer.synchronise(stream)

    def cuStreamDestroy(self, stream):
        del self._computer.queues[stream]
        self._computer.alive["a stream"] -= 1

    def cuMemAlloc(self, pointer, size):
        address = self._computer.new_address()
        self._computer.memory[address] = self._allocate(size)
        _put(pointer, address)

    def cuMemHostAlloc(self, pointer, size, flags):
        memory = self._allocate(size)
        address = memory.ctypes.data
        self._page_locked[address] = memory
        if flags & DEVICEMAP:
            self._computer.memory[address] = memory
        _put(pointer, address)

    def cuMemHostGetDevicePointer(self, pointer, address):
        self._computer.require(address in self._computer.memory, "memory that is not mapped")
        _put(pointer, address)

    def cuMemFree(self, address):
        self._free(self._computer.memory, address)

    def cuMemFreeHost(self, address):
        self._free(self._page_locked, address)
        self._computer.memory.pop(address, None)

    def cuMemcpyHtoDAsync(self, device, host, size, stream):
        copy = partial(np.copyto, self._computer.at(device, size), self._host(host, size))
        self._computer.enqueue(stream, copy)

    def cuMemcpyDtoHAsync(self, host, device, size, stream):
        copy = partial(np.copyto, self._host(host, size), self._computer.at(device, size))
        self._computer.enqueue(stream, copy)

    def cuStreamBeginCapture(self, stream):
        self._computer.require(stream in self._computer.queues, "capturing the default stream")
        self._computer.captures[stream] = []

    def cuStreamEndCapture(self, stream, graph):
        self._computer.require(stream in self._computer.captures, "ending no capture")
        _put(graph, self._new_graph("a graph", self._computer.captures.pop(stream)))

    def cuGraphInstantiate(self, executable, graph):
        _put(executable, self._new_graph("an executable graph", self._work("a graph", graph)))

    def cuGraphLaunch(self, executable, stream):
        recorded = self._work("an executable graph", executable)
        for work in [] if self._computer.replays_nothing else recorded:
            self._computer.enqueue(stream, work)

    def cuGraphDestroy(self, graph):
        self._destroy("a graph", graph)

    def cuGraphExecDestroy(self, executable):
        self._destroy("an executable graph", executable)

    def _allocate(self, size):
        self._computer.alive["memory"] += 1
        return np.full(size, NOT_A_NUMBER, np.uint8)

    def _free(self, allocations, address):
        self._computer.require(address in allocations, "a double free")
        self._computer.require(not self._computer.is_busy, "freeing memory while work is queued")
        self._freed.append(allocations.pop(address))
        self._freed[-1].fill(NOT_A_NUMBER)
        self._computer.alive["memory"] -= 1

    def _host(self, address, size):
        misuse = "an asynchronous copy of memory that is not page-locked"
        self._computer.require(address in self._page_locked, misuse)
        return self._page_locked[address][:size]

    def _new_graph(self, kind, work):
        handle = self._computer.new_address()
        self._graphs[kind, handle] = work
        self._computer.alive[kind] += 1
        return handle

    def _work(self, kind, handle):
        self._computer.require((kind, handle) in self._graphs, f"a handle that is not {kind}")
        return self._graphs[kind, handle]

    def _destroy(self, kind, handle):
        self._work(kind, handle)
        del self._graphs[kind, handle]
        self._computer.alive[kind] -= 1
