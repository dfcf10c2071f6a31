"""The native back end. It takes its weights from the bundle's ONNX graph, so none is held twice."""

from __future__ import annotations

import weakref
from ctypes import byref, c_void_p

import numpy as np

from rfcrate.array_types import Array, Floats
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import (
    DENSITIES,
    FEATURES,
    NO_EXTRAS,
    Backend,
    Extras,
    require_shapes,
)
from rfcrate_runtime.backends.native.library import (
    NAME,
    CArray,
    CBlock,
    CLinear,
    CWeights,
    chosen_kernel,
    load_library,
)
from rfcrate_runtime.backends.native.weights import Linear, Unsupported, Weights, read_weights
from rfcrate_runtime.bundle.format import Bundle

USE_ANOTHER = "Use another --backend."


class NativeBackend(Backend):
    """It runs on the calling thread alone, whatever `threads` is."""

    name = NAME

    def __init__(self, bundle: Bundle, threads: int) -> None:  # noqa: ARG002
        library, kernel = load_library(), chosen_kernel()
        try:
            weights = read_weights(bundle.graph_for(NAME))
        except Unsupported as error:
            raise BackendUnavailable(NAME, str(error), USE_ANOTHER) from None
        self._window_shape = weights.patches, 2 * weights.values
        self._outputs = len(weights.head_bias)
        require_shapes(bundle, ("batch", *self._window_shape), ("batch", self._outputs))
        self.extra_widths = {FEATURES: weights.width}
        if weights.has_densities:
            self.extra_widths[DENSITIES] = weights.subspaces

        self._model = c_void_p()
        if status := library.rfcn_load(_c_weights(weights), kernel.encode(), byref(self._model)):
            cause = f"cannot load {bundle.source}: {library.rfcn_status_string(status).decode()}"
            raise BackendUnavailable(NAME, cause, "Export it again, or use another --backend.")
        self._run = library.rfcn_run
        self._free = weakref.finalize(self, library.rfcn_free, self._model)
        self._free.atexit = False  # a daemon thread may still be in a call

    def run(self, tokens: Floats, out: Floats, extras: Extras = NO_EXTRAS) -> None:
        if not self._free.alive:
            raise ValueError("the back end is closed")
        windows = len(tokens)
        addresses = {
            name: _address(buffer, windows, self.extra_widths[name])
            for name, buffer in extras.items()
        }
        self._run(
            self._model,
            windows,
            _address(tokens, windows, *self._window_shape),
            _address(out, windows, self._outputs),
            addresses.get(FEATURES),
            addresses.get(DENSITIES),
        )

    def close(self) -> None:
        self._free()


def _address(array: Floats, *shape: int) -> int:
    """C would read or write past the end of any other array than the one that it expects."""
    if array.shape != shape or array.dtype != np.float32 or not array.flags.c_contiguous:
        raise ValueError(f"expected a contiguous float32 array {list(shape)}")
    return array.ctypes.data


def _c_weights(weights: Weights) -> CWeights:
    """It points into the arrays of `weights`, which must outlive it."""
    blocks = [
        CBlock(*map(_c_linear, (b.project, b.combine, b.feedforward)), _c_array(b.skip_gain))
        for b in weights.blocks
    ]
    return CWeights(
        patches=weights.patches,
        values=weights.values,
        width=weights.width,
        subspaces=weights.subspaces,
        n_blocks=len(blocks),
        outputs=len(weights.head_bias),
        patch_norm=weights.patch_norm,
        embedding=_c_linear(weights.embedding),
        embedding_gain=_c_array(weights.embedding_gain),
        positions=_c_array(weights.positions),
        blocks=(CBlock * len(blocks))(*blocks),
        head_matrix=_c_array(weights.head_matrix),
        head_bias=_c_array(weights.head_bias),
    )


def _c_linear(linear: Linear) -> CLinear:
    return CLinear(*map(_c_array, (linear.gain, linear.matrix, linear.scales, linear.bias)))


def _c_array(array: Array) -> CArray:
    assert array.flags.c_contiguous
    return CArray(array.ctypes.data, array.nbytes)
