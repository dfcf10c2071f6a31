import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rfcrate_runtime as rfc
from rfcrate_runtime import Status
from tests.support import toy

EXAMPLE = Path(__file__).parents[3] / "examples" / "live_loop.py"
MODEL_CALLS = {"model_info": 0, "infer": 2, "model_free": 0, "stream_open": 1}
STREAM_CALLS = {
    "push": 2,
    "push_bytes": 1,
    "finish": 0,
    "poll": 0,
    "stats": 0,
    "reset": 0,
    "close": 0,
}


@pytest.fixture
def model(toy_path):
    status, handle = rfc.rfc_model_load(toy_path, rfc.Params(backend="onnxruntime"))
    assert status == Status.OK
    yield handle
    rfc.rfc_model_free(handle)


def statuses(prefix, calls, handle):
    results = [getattr(rfc, prefix + name)(handle, *[None] * n) for name, n in calls.items()]
    return {result[0] if isinstance(result, tuple) else result for result in results}


def test_infer_fills_the_callers_buffer(model, toy_bundle):
    tokens, expected = toy_bundle.self_test
    status, info = rfc.rfc_model_info(model)
    assert (status, info.outputs, info.token_shape) == (Status.OK, toy.LABELS, tokens.shape[1:])
    out = np.zeros_like(expected)
    assert rfc.rfc_infer(model, tokens, out) == Status.OK
    np.testing.assert_allclose(out, expected, atol=1e-4)


def test_bad_arrays_are_refused_and_nothing_is_written(model, toy_bundle):
    tokens, out = toy_bundle.self_test[0], np.zeros((3, 3), np.float32)
    for bad in (tokens[0], tokens[:, 1:], tokens.astype("c16"), tokens.real, tokens * np.nan, None):
        assert rfc.rfc_infer(model, bad, out) == Status.BAD_INPUT
        assert rfc.rfc_last_error().startswith("tokens: ")
    for bad in (out[:2], out.astype("f8"), out.T, np.broadcast_to(out, (3, 3)), [0.0], None):
        assert rfc.rfc_infer(model, tokens, bad) == Status.BAD_INPUT
        assert rfc.rfc_last_error().startswith("out: ")
    assert not out.any()


def test_closed_and_foreign_handles_return_a_status(model):
    stream = rfc.rfc_stream_open(model, rfc.rfc_default_params())[1]
    strangers = [None, 0, "model", [], np.zeros(2), type(model)()]
    for handle in (stream, *strangers):
        assert statuses("rfc_", MODEL_CALLS, handle) == {Status.BAD_HANDLE}
    for handle in (model, *strangers):
        assert statuses("rfc_stream_", STREAM_CALLS, handle) == {Status.BAD_HANDLE}
    assert rfc.rfc_stream_close(stream) == rfc.rfc_model_free(model) == Status.OK
    assert statuses("rfc_", MODEL_CALLS, model) == {Status.BAD_HANDLE}
    assert statuses("rfc_stream_", STREAM_CALLS, stream) == {Status.BAD_HANDLE}


def test_a_stream_outlives_its_model_only_to_be_drained(model, toy_model, three_waves):
    stream = rfc.rfc_stream_open(model)[1]
    assert rfc.rfc_stream_poll(stream) == (Status.OK, None)
    assert rfc.rfc_stream_push_bytes(stream, three_waves) == Status.OK
    rfc.rfc_model_free(model)
    assert rfc.rfc_stream_push_bytes(stream, three_waves) == Status.BAD_HANDLE
    assert rfc.rfc_stream_poll(stream) == (Status.OK, toy.replay(toy_model, three_waves)[0][0])
    assert rfc.rfc_stream_stats(stream)[1].events == 3
    assert rfc.rfc_stream_reset(stream) == Status.OK
    assert rfc.rfc_stream_stats(stream)[1].events == 0
    assert rfc.rfc_stream_close(stream) == Status.OK


def test_bad_paths_and_params(model, toy_path):
    for arguments in [
        ("absent.rfc",),
        (None,),
        (toy_path, {}),
        (toy_path, rfc.Params(threads="2")),
    ]:
        assert rfc.rfc_model_load(*arguments) == (Status.BAD_INPUT, None)
    for params in (rfc.Params(mac="x"), rfc.Params(rate_hz=-1), rfc.Params(max_queued_events=0)):
        assert rfc.rfc_stream_open(model, params) == (Status.BAD_INPUT, None)
    for params in (rfc.Params(mac=5), rfc.Params(rate_hz="100"), rfc.Params(link=(0, 3))):
        assert rfc.rfc_stream_open(model, params) == (Status.BAD_INPUT, None)
    with pytest.raises(AttributeError):
        rfc.rfc_default_params().thread = 2


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyError, Status.INTERNAL_ERROR), (MemoryError, Status.OUT_OF_MEMORY)]
)
def test_no_exception_crosses(model, toy_bundle, monkeypatch, fault, status):
    def fail(*_):
        raise fault

    monkeypatch.setattr("rfcrate_runtime.backends.onnxruntime.OnnxRuntimeBackend.run", fail)
    assert rfc.rfc_infer(model, toy_bundle.self_test[0], np.zeros((3, 3), "f4")) == status
    assert fault.__name__ in rfc.rfc_last_error()


def test_the_last_error_belongs_to_its_thread():
    rfc.rfc_model_load("mine.rfc")
    with ThreadPoolExecutor(1) as other:
        assert other.submit(rfc.rfc_last_error).result() == ""
        other.submit(rfc.rfc_model_load, "theirs.rfc").result()
        assert "theirs.rfc" in other.submit(rfc.rfc_last_error).result()
    assert "mine.rfc" in rfc.rfc_last_error()


def test_every_status_has_its_own_string():
    assert len({rfc.rfc_status_string(each) for each in (*Status, 99, None, [])}) == len(Status) + 1


def test_the_example(toy_path, toy_model, three_waves):
    command = [sys.executable, "-X", "utf8", EXAMPLE, toy_path]
    done = subprocess.run(command, input=three_waves, capture_output=True, check=True)
    events, _ = toy.replay(toy_model, three_waves)
    expected = [f"{event.label} {event.start_s:.2f} {event.end_s:.2f}" for event in events]
    assert done.stdout.decode().splitlines() == expected != []


def test_the_example_with_no_bundle_shows_its_usage():
    done = subprocess.run([sys.executable, EXAMPLE], capture_output=True, text=True, check=False)
    assert done.stderr.strip().endswith("Usage: python live_loop.py wave.rfc < capture.dat")


def test_a_model_that_is_freed_during_a_call_is_a_bad_handle(toy_path, toy_bundle, monkeypatch):
    _, model = rfc.rfc_model_load(toy_path)
    tokens, scores = toy_bundle.self_test
    # The free comes after the handle was looked up, as it may from another thread.
    monkeypatch.setattr(rfc.Model, "_check_tokens", lambda *_: rfc.rfc_model_free(model))
    assert rfc.rfc_infer(model, tokens, np.zeros_like(scores)) == Status.BAD_HANDLE
