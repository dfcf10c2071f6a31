"""From ONNX graph to scores, against a double of each TensorRT version."""

import numpy as np
import pytest

from rfcrate.errors import InputError
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_runtime import Model
from rfcrate_runtime.backends.tensorrt.library import VERSIONS
from tests.tensorrt.bundles import linear_graph, make_bundle, right_scores, windows
from tests.tensorrt.doubles.computer import Misuse
from tests.tensorrt.doubles.listing import LISTINGS


@pytest.mark.parametrize("shares_memory", [False, True], ids=["copied", "mapped"])
@pytest.mark.parametrize("backend", ["tensorrt", "tensorrt-graph"])
def test_a_plan_is_built_stored_loaded_and_run(
    listed_tensorrt, computer, tmp_path, backend, shares_memory
):
    computer.integrated = shares_memory
    bundle, message = add_plan(make_bundle(), None, "wave", required=True)
    assert listed_tensorrt.__version__ in message
    assert "passed the self-test" in message
    bundle.write(tmp_path / "wave.rfc")
    with Model(tmp_path / "wave.rfc", backend=backend) as model:
        assert model.info.backend == backend
        allocations = computer.calls["cuMemHostAlloc"], computer.calls["cuMemAlloc"]
        for count in (1, 3, 8, 17, 1):
            tokens = windows(count, seed=count)
            np.testing.assert_allclose(model.infer(tokens), right_scores(tokens), atol=1e-5)
        assert allocations == (computer.calls["cuMemHostAlloc"], computer.calls["cuMemAlloc"])
    assert (computer.calls["cuMemcpyHtoDAsync"] == 0) == shares_memory
    assert (computer.calls["cuGraphLaunch"] > 0) == (backend == "tensorrt-graph")


def test_the_listings_run_from_the_oldest_supported_version_to_the_newest():
    listed = sorted(tuple(map(int, path.stem.split("."))) for path in LISTINGS.glob("*.json"))
    assert (listed[0][:2], listed[-1][0]) == VERSIONS["tensorrt"]


def test_a_parser_error_names_the_node(listed_tensorrt):
    with pytest.raises(InputError, match=r"wave: .* node 'the features' \(DFT\): Plugin not found"):
        add_plan(make_bundle(linear_graph(activation="DFT")), None, "wave")


def test_the_double_refuses_what_the_listing_lacks(listed_tensorrt, computer):
    logger = listed_tensorrt.ILogger()
    builder = listed_tensorrt.Builder(logger)
    config = builder.create_builder_config()
    is_rtx = hasattr(listed_tensorrt, "ComputeCapability")
    misuses = [
        lambda: builder.build_cuda_engine,
        lambda: setattr(config, "max_workspace_size", 1),
        lambda: config.set_timing_cache(None),
        lambda: config.set_timing_cache(None, ignore=True),
        *([] if is_rtx else [lambda: config.set_compute_capability]),
    ]
    for misuse in misuses:
        with pytest.raises(Misuse, match=r"not in this version|do not fit"):
            misuse()
    computer.misuses.clear()
    has_precision_flags = listed_tensorrt.__version__.startswith("10.")
    assert hasattr(listed_tensorrt.BuilderFlag, "FP16") == has_precision_flags
