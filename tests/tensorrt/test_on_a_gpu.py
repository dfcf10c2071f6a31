"""The real thing: `pytest -m gpu` on a machine with a GPU, TensorRT and pycuda."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from rfcrate.architecture import Architecture
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.backends.tensorrt import TensorRTBackend
from rfcrate_runtime.backends.tensorrt.building.target import NoTarget, choose_target
from tests.tensorrt.bundles import make_bundle, right_scores, windows
from tests.tensorrt.networks import PRECISIONS, SIZES, exported

pytestmark = pytest.mark.gpu


@pytest.fixture(scope="module", autouse=True)
def target():
    try:
        return choose_target(None)
    except NoTarget as reason:
        pytest.skip(f"needs a GPU with TensorRT: {reason.cause}")


@pytest.fixture(scope="module")
def linear(target):
    return add_plan(make_bundle(), None, "wave", required=True)[0]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_network_gives_pytorchs_scores(precision):
    bundle = exported(Architecture(**SIZES["nano"]), precision, to_run=True)
    tokens, expected = bundle.self_test
    with Model(add_plan(bundle, None, "nano", required=True)[0], backend="tensorrt") as model:
        assert np.abs(model.infer(tokens) - expected).max() <= bundle.manifest.self_test_tolerance
        assert np.isfinite(model.infer(np.concatenate([0 * tokens, 1e3 * tokens]))).all()


@pytest.mark.parametrize("backend", ["tensorrt", "tensorrt-graph"])
def test_threads_share_an_engine_at_any_batch_size(linear, backend):
    if backend == "tensorrt-graph":
        pytest.importorskip("cuda.bindings.driver")

    def error(count):
        return np.abs(model.infer(windows(count)) - right_scores(windows(count))).max()

    with ThreadPoolExecutor(4) as pool:
        model = pool.submit(Model, linear, backend).result()
        assert max(pool.map(error, range(1, 20))) < 1e-4
        pool.submit(model.close).result()


def test_features_come_back_beside_the_scores(linear):
    tokens = interleaved(windows(9))
    scores, features = np.empty((9, 3), np.float32), np.empty((9, tokens[0].size), np.float32)
    with closing(TensorRTBackend(linear, 1)) as backend:
        backend.run(tokens, scores, {"features": features})
    np.testing.assert_array_equal(features, np.maximum(tokens.reshape(9, -1), 0))


def test_a_cut_plan_is_refused(linear):
    cut = replace(linear, plans={key: plan[:100] for key, plan in linear.plans.items()})
    with pytest.raises(BackendUnavailable, match="could not load the plan"):
        Model(cut, backend="tensorrt")


def test_loading_again_and_again_keeps_no_gpu_memory(linear, target):
    free_bytes = []
    for _ in range(20):
        Model(linear, backend="tensorrt").close()
        with target.gpu.current():
            free_bytes.append(target.gpu.driver.mem_get_info()[0])
    assert free_bytes[1] - free_bytes[-1] < 64 << 20
