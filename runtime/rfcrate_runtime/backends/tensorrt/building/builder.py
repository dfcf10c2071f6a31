"""ONNX in, plan out. The graph carries its own precision, so no builder flag sets one."""

from __future__ import annotations

from typing import Any

from rfcrate.errors import InputError
from rfcrate_runtime.backends.base import INPUT
from rfcrate_runtime.backends.tensorrt.building.progress import monitored
from rfcrate_runtime.backends.tensorrt.building.target import Target
from rfcrate_runtime.backends.tensorrt.building.timing_cache import timing_cache
from rfcrate_runtime.backends.tensorrt.library import RTX, Library

PARSER_ERRORS_SHOWN = 3


class Network:
    """An ONNX graph, parsed into a strongly typed network definition.

    It holds on to the builder and the parser, which own the definition's memory and its weights.
    """

    def __init__(self, library: Library, graph: bytes, source: object) -> None:
        self.builder = library.create("Builder")
        flags = 1 << int(library.api.NetworkDefinitionCreationFlag.STRONGLY_TYPED)
        self.definition = library.check(self.builder.create_network(flags), "start a network")
        self._parser = library.create("OnnxParser", self.definition)
        if not self._parser.parse(graph):
            cause = f"{library} refuses its graph: {self._parser_errors()}"
            raise InputError(source, cause, "Export it again from its run.")

    def _parser_errors(self) -> str:
        count = min(self._parser.num_errors, PARSER_ERRORS_SHOWN)
        return "; ".join(_describe(self._parser.get_error(index)) for index in range(count))


def build_plan(graph: bytes, input_shape: tuple[int, int], target: Target, source: object) -> bytes:
    """`input_shape` leaves out the batch axis, which the device profile sets."""
    library = target.library
    network = Network(library, graph, source)
    config = _configure(network.builder, input_shape, target)
    with timing_cache(config, target), monitored(config, library):
        library.errors.clear()
        plan = network.builder.build_serialized_network(network.definition, config)
    return bytes(library.check(plan, f"build a plan from {source}"))


def _configure(builder: Any, input_shape: tuple[int, int], target: Target) -> Any:
    api = target.library.api
    check = target.library.check
    config = check(builder.create_builder_config(), "configure its builder")
    workspace_bytes = target.profile.workspace_mib * 2**20
    config.set_memory_pool_limit(api.MemoryPoolType.WORKSPACE, workspace_bytes)
    config.clear_flag(api.BuilderFlag.TF32)  # TF32 keeps only ten bits of an FP32 mantissa
    # Each batch size has a fixed shape, and so gets kernels of its own and can be a CUDA graph.
    for batch_size in sorted(set(target.profile.batch_sizes)):
        shape = (batch_size, *input_shape)
        profile = check(builder.create_optimization_profile(), f"plan for batch {batch_size}")
        profile.set_shape(INPUT, shape, shape, shape)  # the smallest, the usual and the largest
        check(config.add_optimization_profile(profile) >= 0, f"plan for batch {batch_size}")
    if target.library.name == RTX:
        config.num_compute_capabilities = 1
        check(config.set_compute_capability(target.rtx_architecture, 0), "aim at that GPU")
    return config


def _describe(error: Any) -> str:
    place = f"node '{error.node_name()}' ({error.node_operator()}): " if error.node() >= 0 else ""
    return place + " ".join(error.desc().split())
