"""NVIDIA's own parser and builder, in TensorRT for RTX, which builds plans with no GPU."""

import signal
from contextlib import nullcontext
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from rfcrate.architecture import Architecture
from rfcrate.errors import InputError, RfcrateError
from rfcrate_export.targets.tensorrt import add_plan
from rfcrate_export.targets.tensorrt.graph_rules import OPERATORS, check_graph
from rfcrate_runtime import Model
from rfcrate_runtime.backends.base import EXTRAS, INPUT, OUTPUT
from rfcrate_runtime.backends.tensorrt.building import target
from rfcrate_runtime.backends.tensorrt.building.builder import Network
from rfcrate_runtime.backends.tensorrt.library import RTX, load_library
from tests.tensorrt.bundles import TOKENS, VALUES, make_bundle, model_of, node
from tests.tensorrt.doubles.computer import Computer
from tests.tensorrt.doubles.install import install_cuda
from tests.tensorrt.networks import PRECISIONS, SIZES, exported

VARIANTS = [
    {},
    {"norm": "complex", "patch_norm": True, "activation": "zrelu", "head": "linear-modulus"},
    {"softmax": "power", "feedforward": "ista", "activation": "modrelu", "head": "linear-real"},
    {"feedforward": "ista-transpose", "activation": "cardioid", "learn_step": False},
]


@pytest.fixture(autouse=True)
def device(rtx_bindings, plain_machine):
    """One batch size, since each costs a build of its own."""
    (plain_machine / "one.yaml").write_text(
        "kind: desktop\ncompute_capability: 8.6\nbatch_sizes: [1]"
    )
    return "one"


def plan_of(bundle, device):
    planned, message = add_plan(bundle, device, "the network", required=True)
    assert "plain graph" not in message
    (plan,) = planned.plans.values()
    return plan


@pytest.mark.parametrize(
    ("size", "precision"), [(size, each) for size in ("tiny", "small") for each in PRECISIONS]
)
def test_the_papers_sizes_build(size, precision, device):
    bundle = exported(Architecture(**SIZES[size]), precision)
    assert len(plan_of(bundle, device)) > len(bundle.graph) / 2  # it holds the weights


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("variant", VARIANTS, ids=lambda each: "-".join(map(str, each.values())))
def test_every_variant_builds(variant, precision, device):
    architecture = Architecture(width=16, blocks=2, subspaces=2, **variant)
    plan = plan_of(exported(architecture, precision, densities=True), device)
    assert all(name.encode() in plan for name in (INPUT, OUTPUT, *EXTRAS))


@pytest.mark.parametrize(("precision", "share"), [("fp32", 0.5), ("fp16", 0.5), ("int8", 0.65)])
def test_the_fused_graph_has_about_half_the_layers(precision, share, monkeypatch):
    # A deep network with random weights gives nearly constant scores, which any rounding swamps.
    monkeypatch.setattr("rfcrate_export.exporter.is_safe_in_fp16", lambda *_: True)
    bundle = exported(Architecture(**SIZES["tiny"] | {"width": 24}), precision)  # the same count
    graphs = bundle.graph_for("tensorrt"), bundle.graph
    fused, plain = (Network(load_library(RTX), graph, "tiny") for graph in graphs)
    assert fused.definition.num_layers <= share * plain.definition.num_layers


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_plain_graph_builds_too(precision, device):
    bundle = exported(Architecture(width=16, blocks=2, subspaces=2), precision)
    assert plan_of(replace(bundle, cpu_graphs={}), device)


def test_the_variants_cover_every_option():
    assert "zrelu" in get_args(Architecture.model_fields["activation"].annotation)
    architectures = [Architecture(width=2, blocks=1, subspaces=1, **each) for each in VARIANTS]
    for name, field in Architecture.model_fields.items():
        options = (False, True) if field.annotation is bool else get_args(field.annotation)
        assert {getattr(each, name) for each in architectures} >= set(options), name


def test_each_generation_gets_a_plan_of_its_own(rtx_bindings):
    bundle = make_bundle()
    for name in ("rtx-30", "rtx-40", "rtx-50"):
        bundle, _ = add_plan(bundle, name, "wave", required=True)
    prefix = f"tensorrt-rtx-{rtx_bindings.__version__}"
    assert set(bundle.plans) == {f"{prefix}-sm{number}" for number in (86, 89, 120)}


def test_turing_is_refused_for_the_reason_that_the_builder_gives(monkeypatch):
    with pytest.raises(InputError, match="no FP32 matrix product for Turing"):
        plan_of(make_bundle(), "rtx-20")
    monkeypatch.setattr(target, "TURING", None)
    with pytest.raises(RfcrateError, match=r"'the scores' for Turing.*FP32 GEMM is not supported"):
        plan_of(make_bundle(), "rtx-20")


@pytest.mark.parametrize(
    "nodes",
    [
        [node("DFT", "tokens", "culprit")],
        [node("Cast", "tokens", "half", to=10), node("Add", "tokens half", "culprit")],
        [node("QuantizeLinear", "tokens one three", "culprit")],
    ],
    ids=["DFT", "mixed types", "zero point"],
)
def test_the_parser_and_our_check_refuse_a_graph_by_its_node(nodes, device):
    shape = ["batch", TOKENS, 2 * VALUES]
    constants = {"one": np.float32(1), "three": np.int8(3)}
    nodes = [*nodes, node("Cast", "culprit", "scores", to=1)]
    graph = model_of(nodes, constants, {"tokens": shape, "scores": shape})
    with pytest.raises(RfcrateError, match=r"TensorRT for RTX .*the culprit"):
        plan_of(make_bundle(graph.SerializeToString()), device)
    with pytest.raises(RfcrateError, match=r"Jetson's TensorRT .*the culprit"):
        check_graph(graph, "wave")


def test_the_parser_knows_every_operator_that_our_check_passes():
    library = load_library(RTX)
    builder = library.create("Builder")
    parser = library.api.OnnxParser(builder.create_network(), library.logger)
    assert [name for name in OPERATORS if not parser.supports_operator(name)] == []
    assert not parser.supports_operator("NoSuchOperator")


def test_the_builder_reports_progress_and_stops_on_ctrl_c(monkeypatch, device):
    steps = []

    def interrupting_bar(title, total):
        return nullcontext(lambda: steps.append(signal.raise_signal(signal.SIGINT)))

    monkeypatch.setattr(
        "rfcrate_runtime.backends.tensorrt.building.progress.progress", interrupting_bar
    )
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            plan_of(make_bundle(), device)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert len(steps) == 1


def test_the_runtimes_own_words_explain_a_plan_that_it_refuses(monkeypatch, rtx_bindings):
    install_cuda(monkeypatch, computer := Computer())
    plans = {f"tensorrt-rtx-{rtx_bindings.__version__}-sm86": b"not a plan" * 100}
    with pytest.raises(InputError, match=r"could not load the plan \(.*Error Code"):
        Model(replace(make_bundle(), plans=plans), backend="tensorrt")
    computer.verify()
