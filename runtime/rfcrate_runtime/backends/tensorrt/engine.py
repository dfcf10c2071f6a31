"""A loaded plan, with an execution context and buffers for each batch size it was built for."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rfcrate.array_types import Floats
from rfcrate_runtime.backends.base import INPUT, OUTPUT
from rfcrate_runtime.backends.tensorrt.errors import GpuError
from rfcrate_runtime.backends.tensorrt.gpu import Buffer, CudaStream, Gpu
from rfcrate_runtime.backends.tensorrt.library import RTX, Library
from rfcrate_runtime.backends.tensorrt.replay import USE_NO_GRAPH, CudaGraph


class BatchRunner:
    """An execution context and its buffers, for one batch size.

    Shapes and addresses are set once, so a call only copies in, launches and copies out.
    """

    def __init__(self, library: Library, stream: CudaStream, context: Any) -> None:
        self._library, self._stream, self._context = library, stream, context
        self._cuda_graph: CudaGraph | None = None
        self._buffers: dict[str, Buffer] = {}

    def bind(self, profile: int, input_shape: tuple[int, ...], tensors: list[str]) -> None:
        """Selects the plan's optimisation profile, and gives each tensor a buffer."""
        check = self._library.check
        try:
            chosen = self._context.set_optimization_profile_async(profile, self._stream.handle)
        except RuntimeError:  # this call raises on a failure, where the others return False
            chosen = False
        check(chosen, "choose a batch size")
        self._stream.wait()
        check(self._context.set_input_shape(INPUT, input_shape), "set the input's shape")
        for name in tensors:
            shape = tuple(self._context.get_tensor_shape(name))
            has_row_per_window = shape[:1] == input_shape[:1] and min(shape) > 0
            check(has_row_per_window, f"give '{name}' a fixed row for each window")
            buffer = self._buffers[name] = self._stream.allocate(shape)
            check(self._context.set_tensor_address(name, buffer.address), f"bind '{name}'")

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: buffer.host.shape for name, buffer in self._buffers.items()}

    @property
    def batch_size(self) -> int:
        return len(self._buffers[INPUT].host)

    def run(self, tokens: Floats, outputs: Mapping[str, Floats]) -> None:
        """A short batch leaves stale rows in the buffer. That is safe: no row affects another."""
        self._buffers[INPUT].host[: len(tokens)] = tokens
        self._stream.upload(self._buffers[INPUT])
        if self._cuda_graph:
            self._cuda_graph.launch()
        else:
            self._enqueue()
        for name in outputs:
            self._stream.download(self._buffers[name])
        self._stream.wait()
        for name, out in outputs.items():
            out[...] = self._buffers[name].host[: len(tokens)]

    def record_cuda_graph(self) -> None:
        """Replays a CUDA graph from now on. TensorRT needs one plain run before this."""
        stream = self._stream.handle
        if self._library.name == RTX and not self._context.is_stream_capturable(stream):
            raise GpuError(f"{self._library} cannot record this plan as a CUDA graph", USE_NO_GRAPH)
        self._cuda_graph = CudaGraph(stream, self._enqueue)

    def close(self) -> None:
        if self._cuda_graph:
            self._cuda_graph.close()
        self._cuda_graph = self._context = None

    def _enqueue(self) -> None:
        self._library.check(self._context.execute_async_v3(self._stream.handle), "run the engine")


class Engine:
    """A loaded TensorRT plan. Call every method but `close` inside `Gpu.current`.

    TensorRT's objects are kept only in attributes, never in local variables. A traceback would keep
    a local alive after `close`, and it would then be freed out of order.
    """

    def __init__(self, library: Library, gpu: Gpu) -> None:
        self.runners: list[BatchRunner] = []  # smallest batch size first
        self._library, self._gpu = library, gpu
        self._runtime: Any = None
        self._engine: Any = None
        self._rtx_config: Any = None
        self._stream: CudaStream | None = None

    def load(self, plan: bytes, fix: str) -> None:
        """`fix` is what an error advises if the plan cannot be used."""
        check = self._library.check
        self._runtime = self._library.create("Runtime")
        self._engine = check(self._runtime.deserialize_cuda_engine(plan), "load the plan", fix)
        tensors = [self._engine.get_tensor_name(i) for i in range(self._engine.num_io_tensors)]
        if not self._has_expected_tensors(tensors):
            raise GpuError(f"the plan does not map float32 '{INPUT}' to '{OUTPUT}'", fix)
        if self._library.name == RTX:
            self._compile_eagerly()
        self._stream = CudaStream(self._gpu)
        # There is a profile for each batch size, and two contexts cannot share one. A new context
        # starts on profile 0, so that profile is handed out last.
        for profile in reversed(range(self._engine.num_optimization_profiles)):
            runner = BatchRunner(self._library, self._stream, self._new_context())
            self.runners.append(runner)  # before bind(), so that close() frees it if that fails
            _smallest, _optimal, largest = self._engine.get_tensor_profile_shape(INPUT, profile)
            runner.bind(profile, tuple(largest), tensors)
        self.runners.sort(key=lambda runner: runner.batch_size)

    def run(self, tokens: Floats, outputs: Mapping[str, Floats]) -> None:
        """A batch runs at the smallest size that holds it, or in parts if none does."""
        step = self.runners[-1].batch_size
        for start in range(0, len(tokens), step):
            rows = slice(start, start + step)
            part = tokens[rows]
            runner = next(each for each in self.runners if each.batch_size >= len(part))
            runner.run(part, {name: out[rows] for name, out in outputs.items()})

    def close(self) -> None:
        """Frees each object before those that it depends on. It is safe after a failed `load`."""
        with self._gpu.current():
            if self._stream:
                with suppress(self._gpu.driver.Error):  # it would repeat a failed launch's error
                    self._stream.wait()
            while self.runners:
                self.runners.pop().close()
            if self._stream:
                self._stream.close()
            self._stream = self._rtx_config = None
            self._engine = None
            self._runtime = None

    def _compile_eagerly(self) -> None:
        """Otherwise TensorRT for RTX starts on fallback kernels and swaps them in the background.

        The self-test and a CUDA graph would then see other kernels than those that run later.
        """
        config = self._library.check(self._engine.create_runtime_config(), "configure the engine")
        strategies = self._library.api.DynamicShapesKernelSpecializationStrategy
        config.dynamic_shapes_kernel_specialization_strategy = strategies.EAGER
        self._rtx_config = config

    def _new_context(self) -> Any:
        if self._rtx_config is None:
            context = self._engine.create_execution_context()
        else:
            context = self._engine.create_execution_context(self._rtx_config)
        return self._library.check(context, "start the engine")

    def _has_expected_tensors(self, tensors: list[str]) -> bool:
        api = self._library.api
        modes = dict(zip(tensors, map(self._engine.get_tensor_mode, tensors), strict=True))
        inputs = [name for name, mode in modes.items() if mode == api.TensorIOMode.INPUT]
        types = set(map(self._engine.get_tensor_dtype, tensors))
        return inputs == [INPUT] and OUTPUT in tensors and types == {api.DataType.FLOAT}
