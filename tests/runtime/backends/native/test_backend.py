"""The native back end from Python: against PyTorch, on released bundles, and when it cannot run."""

import json
import shutil
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

from rfcrate.data import read_data_set
from rfcrate.errors import InputError
from rfcrate.model import RFCrate
from rfcrate.recipe import load_recipe, shipped_recipes
from rfcrate.training.predict import predict
from rfcrate_export.checks.parity import deviation
from rfcrate_export.graph.runner import GraphRunner
from rfcrate_runtime import Model
from rfcrate_runtime.backends import BackendUnavailable
from rfcrate_runtime.backends.base import interleaved
from rfcrate_runtime.backends.native import NativeBackend, build, library
from rfcrate_runtime.backends.onnxruntime import onnxruntime
from rfcrate_runtime.bundle.format import Bundle
from tests.release.format_1 import FIXTURES, expected
from tests.support.backends import needs_native, python
from tests.support.export_models import VARIANTS, network, onnx_graph, windows

RELEASED = FIXTURES / "int8.rfc"
LACKED = {
    "complex norm": "norm",
    "power softmax": "softmax",
    "zrelu": "activation",
    "modrelu": "activation",
    "cardioid": "activation",
    "linear-modulus": "head",
    "linear-real": "head",
    "all at once": "head",
}


def opened(model, graph):
    """The back end on a bare graph. It takes layers in FP32 too, which shows its other steps."""
    front_end = SimpleNamespace(token_shape=model.token_shape)
    manifest = SimpleNamespace(front_end=front_end, graph_outputs="abcd")
    return NativeBackend(Bundle(manifest, graph.SerializeToString(), None), 1)


def outputs(backend, tokens):
    widths = {"scores": 4, **backend.extra_widths}
    found = {name: np.empty((len(tokens), width), np.float32) for name, width in widths.items()}
    extras = {name: found[name] for name in backend.extra_widths}
    backend.run(interleaved(tokens), found["scores"], extras)
    return found


@pytest.fixture(params=["fastest", "portable"])
def each_kernel(request, monkeypatch):
    if request.param != "fastest":
        monkeypatch.setenv(library.KERNEL_VARIABLE, request.param)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")
def test_with_a_compiler_the_library_is_built():
    """The tests below skip without it, which would hide a build that failed."""
    assert any(build.FOLDER.glob(build.LIBRARY_PATTERN)), "Run `make native`, and read its errors."


@needs_native
@pytest.mark.parametrize("variant", [name for name in VARIANTS if name not in LACKED])
def test_every_step_equals_pytorch(variant, each_kernel):
    model, tokens = network(**VARIANTS[variant]), windows()
    scores = outputs(opened(model, onnx_graph(model)), tokens)["scores"]
    np.testing.assert_allclose(scores, predict(model, tokens), atol=2e-5)


@needs_native
def test_the_extra_outputs_are_the_graphs(each_kernel):
    model, tokens = network(), windows()
    graph = onnx_graph(model, densities=True)
    found = outputs(opened(model, graph), tokens)
    assert list(found) == ["scores", "features", "densities"]
    session = onnxruntime.InferenceSession(graph.SerializeToString())
    wanted = session.run(list(found), {"tokens": interleaved(tokens)})
    for ours, theirs in zip(found.values(), wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-5)


@needs_native
@pytest.mark.parametrize(
    ("token_shape", "changes"),
    [((5, 14), {}), ((20, 33), {"width": 51, "patch_norm": True}), ((1, 7), {"blocks": 1})],
)
def test_int8_is_about_as_close_to_pytorch_as_the_graph_is(token_shape, changes, each_kernel):
    model, tokens = network(token_shape, **changes), windows(64, token_shape, seed=1)
    graph = onnx_graph(model, "int8", windows(64, token_shape))
    wanted = predict(model, tokens)
    ours = deviation(outputs(opened(model, graph), tokens)["scores"], wanted)
    assert 0.001 < ours < 1.6 * deviation(GraphRunner(graph)(tokens), wanted)


@needs_native
def test_it_takes_the_architecture_of_every_shipped_recipe():
    small = {"width": 24, "blocks": 2, "subspaces": 3}
    arrays = {"array": ["front_end.arrays={axes: [time, bin], rate_hz: 100}"]}
    recipes = [load_recipe(name, overrides=arrays.get(name, [])) for name in shipped_recipes()]
    for architecture in {recipe.model.model_copy(update=small) for recipe in recipes}:
        model, tokens = RFCrate(architecture, (5, 14), outputs=4).eval(), windows()
        scores = outputs(opened(model, onnx_graph(model)), tokens)["scores"]
        np.testing.assert_allclose(scores, predict(model, tokens), atol=2e-5)


@needs_native
@pytest.mark.parametrize(("variant", "part"), LACKED.items())
def test_it_names_the_part_that_it_lacks(variant, part):
    model = network(**VARIANTS[variant])
    with pytest.raises(BackendUnavailable, match=f"lacks this network's {part}"):
        opened(model, onnx_graph(model))


@needs_native
def test_a_released_bundle_gives_its_released_scores():
    with Model(RELEASED) as model:
        assert model.info.backend == "native"
        for take in read_data_set([FIXTURES / "recorded"]):
            wanted = expected()["int8.rfc"]["scores"][take.label]
            assert model.predict(take.path).tolist() == pytest.approx(wanted, abs=0.1)


@needs_native
def test_weights_that_could_saturate_are_refused():
    bundle = Bundle.read(RELEASED)
    graph = onnx.load_from_string(bundle.graph)
    matrix = next(each for each in graph.graph.initializer if list(each.dims) == [32, 16])
    matrix.CopyFrom(numpy_helper.from_array(np.full((32, 16), 65, np.int8), matrix.name))
    with pytest.raises(BackendUnavailable, match="could saturate"):
        Model(replace(bundle, graph=graph.SerializeToString()), "native")


@needs_native
def test_c_never_sees_a_wrong_buffer_or_a_freed_model():
    bundle = Bundle.read(RELEASED)
    backend = NativeBackend(bundle, 1)
    tokens, scores = interleaved(bundle.self_test[0]), bundle.self_test[1].copy()
    for wrong in (scores[:1], scores.astype(float), np.asfortranarray(scores)):
        with pytest.raises(ValueError, match="contiguous float32"):
            backend.run(tokens, wrong)
    backend.close()
    backend.close()
    with pytest.raises(ValueError, match="closed"):
        backend.run(tokens, scores)


@needs_native
def test_python_runs_while_a_call_does():
    bundle = Bundle.read(RELEASED)
    tokens = np.tile(interleaved(bundle.self_test[0]), (5000, 1, 1))
    scores = np.full((len(tokens), bundle.self_test[1].shape[1]), np.nan, np.float32)
    call = threading.Thread(target=NativeBackend(bundle, 1).run, args=(tokens, scores))
    call.start()
    seen_half_done = False
    while call.is_alive():
        seen_half_done |= bool(np.isfinite(scores[0, 0]) and np.isnan(scores[-1, 0]))
    assert seen_half_done


@needs_native
def test_running_imports_no_other_engine():
    code = """
import sys
from rfcrate.cli import main
main(["run", sys.argv[1], "--source", sys.argv[2]])
"""
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    modules = python(report + code, RELEASED, FIXTURES / "session.dat").splitlines()[-1].split()
    assert "rfcrate_runtime.backends.native" in modules
    assert not {"onnxruntime", "openvino", "onnx", "torch"} & set(modules)


@needs_native
def test_a_kernel_is_named_or_fast(monkeypatch):
    monkeypatch.setenv(library.KERNEL_VARIABLE, "avx9")
    with pytest.raises(InputError, match="no kernel called 'avx9'"):
        Model(RELEASED)
    monkeypatch.delenv(library.KERNEL_VARIABLE)
    monkeypatch.setattr(library, "kernels", lambda: ["portable"])
    assert "AVX2 or 64-bit NEON" in Model(RELEASED).info.passed_over["native"]


@pytest.fixture
def unbuilt(tmp_path, monkeypatch):
    """The folder that the library is looked for in, which starts empty."""
    monkeypatch.setattr(build, "FOLDER", tmp_path)
    library.load_library.cache_clear()
    yield tmp_path
    library.load_library.cache_clear()


def test_without_the_library_auto_goes_on_and_doctor_says_how_to_get_it(unbuilt, cli):
    assert Model(RELEASED).info.passed_over["native"] == "is not built"
    components = json.loads(cli("doctor", "--json").stdout)["components"]
    (native,) = (each for each in components if each["name"] == "native")
    assert not native["usable"]
    assert "C compiler" in native["fix"] and "half the speed" in native["fix"]


def test_a_damaged_library_is_passed_over(unbuilt):
    (unbuilt / build.library_name()).write_text("no library")
    assert Model(RELEASED).info.passed_over["native"].startswith("does not load")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")
def test_a_library_from_other_sources_is_rebuilt(unbuilt, monkeypatch):
    monkeypatch.setattr(build, "KERNELS", {})  # these two only make the build quick
    monkeypatch.setattr(build, "FLAGS", (*build.FLAGS, "-O0"))
    (unbuilt / build.LIBRARY_PATTERN.replace("*", "older")).touch()
    assert library.kernels() == ["portable"]
    assert [path.name for path in unbuilt.iterdir()] == [build.library_name()]
