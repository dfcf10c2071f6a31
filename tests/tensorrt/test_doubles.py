"""The doubles fail on each mistake that they are there to catch."""

import gc
import sys
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

from tests.tensorrt.bundles import TOKENS, VALUES, WEIGHTS, right_scores, windows
from tests.tensorrt.doubles.build import DRIVER, can_be_built
from tests.tensorrt.doubles.computer import Misuse

SIZES = {"tokens": 2 * TOKENS * VALUES, "scores": 3, "features": len(WEIGHTS)}
SHAPE = (1, TOKENS, 2 * VALUES)


@pytest.mark.skipif(not can_be_built(), reason="needs 64-bit Linux and a C++ compiler")
def test_with_a_compiler_the_stand_in_driver_is_built():
    """The tests of the GPU skip without it, which would hide a build that failed."""
    assert DRIVER.exists(), "Run `python -m tests.tensorrt.doubles.build`, and read its errors."


def run_by_hand(trt, plan, mistake, held):
    """One inference with no rfcrate code, correct but for the mistake."""
    cuda, held.logger = sys.modules["pycuda.driver"], trt.ILogger()
    context = cuda.Device(0).retain_primary_context()
    if mistake != "no push":
        context.push()
    held.runtime = trt.Runtime(held.logger)
    held.engine = held.runtime.deserialize_cuda_engine(plan)
    held.execution, held.stream = held.engine.create_execution_context(), cuda.Stream()
    held.memory = memory = {
        name: cuda.mem_alloc(4 * size - (mistake == f"short {name}"))
        for name, size in SIZES.items()
    }
    tokens = cuda.pagelocked_zeros(SHAPE, np.float32)
    scores = cuda.pagelocked_zeros((1, 3), np.float32)
    tokens[:] = windows(1).view(np.float32)
    for name in [*SIZES][: 2 if mistake == "no address" else 3]:
        held.execution.set_tensor_address(name, int(memory[name]) + (mistake == "wrong address"))
    if mistake != "no shape":
        held.execution.set_input_shape("tokens", (2, *SHAPE[1:]) if mistake == "batch" else SHAPE)
    source = tokens.copy() if mistake == "pageable" else tokens
    cuda.memcpy_htod_async(memory["tokens"], source, held.stream)
    held.execution.execute_async_v3(0 if mistake == "default stream" else held.stream.handle)
    cuda.memcpy_dtoh_async(scores, memory["scores"], held.stream)
    if mistake != "no wait":
        held.stream.synchronize()
    result = scores.copy()
    for allocation in [*memory.values(), tokens.base, scores.base][mistake == "no free" :]:
        allocation.free()
    if mistake == "engine first":
        held.engine = None
    held.execution = held.engine = None
    held.runtime = None
    if mistake != "no stream release":
        held.stream = None
    if mistake != "no pop":
        context.pop()
    return result


def test_a_correct_run_computes_the_graph(tensorrt, planned):
    scores = run_by_hand(tensorrt, *planned.plans.values(), None, SimpleNamespace())
    np.testing.assert_allclose(scores, right_scores(windows(1)), atol=1e-5)


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        ("no shape", "executing before set_input_shape"),
        ("no address", "a tensor with no address"),
        ("no wait", "freeing memory while work is queued"),
        ("engine first", "an engine freed before what depends on it"),
        ("batch", "a shape outside the profile"),
        ("default stream", "work on the default stream"),
        ("pageable", "not page-locked"),
        ("wrong address", "not allocated"),
        ("short tokens", "a short buffer"),
        ("short features", "a short buffer"),
        ("no push", "no current context"),
        ("no pop", "an unbalanced context"),
        ("no free", "a leak of memory"),
        ("no stream release", "a leak of a stream"),
    ],
)
@pytest.mark.filterwarnings("ignore:PyCUDA WARNING")
def test_a_mistake_is_caught(tensorrt, planned, computer, monkeypatch, mistake, complaint):
    verify = computer.verify
    monkeypatch.setattr(computer, "verify", lambda: None)  # the wreckage stays, for once
    cuda, held = sys.modules["pycuda.driver"], SimpleNamespace()
    with suppress(Misuse, cuda.Error):
        run_by_hand(tensorrt, *planned.plans.values(), mistake, held)
    with pytest.raises(Misuse, match=complaint):
        verify()
    # pycuda outlives the test, so it must be left with no objects and no context.
    vars(held).clear()
    gc.collect()
    while cuda.Context.get_current():
        cuda.Context.pop()
