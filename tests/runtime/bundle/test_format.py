import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper, numpy_helper

from rfcrate.errors import InputError
from rfcrate.io import zips
from rfcrate_runtime import Model
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.bundle.onnx_guard import require_self_contained
from tests.support.backends import CPU_BACKENDS


@pytest.fixture
def rezip(toy_path, tmp_path):
    """A copy of the toy bundle with members replaced (None removes) or manifest keys changed."""

    def write(changes=(), method=zipfile.ZIP_STORED, **manifest_changes):
        with zipfile.ZipFile(toy_path) as original:
            members = {name: original.read(name) for name in original.namelist()}
        manifest = {**json.loads(members["manifest.json"]), **manifest_changes}
        members |= {"manifest.json": json.dumps(manifest), **dict(changes)}
        with zipfile.ZipFile(tmp_path / "changed.rfc", "w", method) as changed:
            for name, content in members.items():
                if content is not None:
                    changed.writestr(name, content)
        return tmp_path / "changed.rfc"

    return write


def test_round_trip_keeps_everything_and_is_reproducible(toy_bundle, tmp_path):
    plans = {"TensorRT 10.3/Orin (sm_87)": b"plan", "../up": b"other"}
    bundle = replace(toy_bundle, plans=plans, cpu_graphs={"openvino": toy_bundle.graph})
    bundle.write(tmp_path / "a.rfc")
    read = Bundle.read(tmp_path / "a.rfc")
    assert (read.manifest, read.graph, read.plans) == (bundle.manifest, bundle.graph, plans)
    assert read.cpu_graphs == bundle.cpu_graphs
    assert all(map(np.array_equal, read.self_test, bundle.self_test))
    read.write(tmp_path / "b.rfc")
    assert (tmp_path / "a.rfc").read_bytes() == (tmp_path / "b.rfc").read_bytes()


def test_a_deflated_copy_opens(rezip, toy_bundle):
    assert Bundle.read(rezip(method=zipfile.ZIP_DEFLATED)).graph == toy_bundle.graph


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 99, "from_the_future": 1}, "format 99.*Upgrade rfcrate"),
        ({"format_version": "1"}, "no format version"),
        ({"sha256": None}, "lists no hashes"),
        ({"precision": "int4"}, "precision"),
        ({"provenance": {"x": float("nan")}}, "NaN"),
        ({"provenance": {"x": json.loads("[" * 40 + "]" * 40)}}, "nests over 32 deep"),
        ({"task": {"kind": "classification", "outputs": ["a", "b"]}}, "shape"),
        ({"changes": {"model.onnx": b"other"}}, "model.onnx does not match"),
        ({"changes": {"model.onnx": None}}, "model.onnx is missing"),
        ({"changes": {"plans/x.plan": b"code"}}, "does not list plans/x.plan"),
        ({"changes": {"manifest.json": None}}, "not an rfcrate bundle"),
        ({"changes": {"manifest.json": "{"}}, "damaged"),
        ({"changes": {"manifest.json": "[" * 100_000}}, "damaged"),
        ({"changes": {"manifest.json": " " * (2**22 + 1)}}, "over 4 MiB"),
        ({"changes": {"../outside": b""}}, "member that no bundle has"),
        ({"changes": {"/outside": b""}}, "member that no bundle has"),
        ({"changes": {"plans/..": b""}}, "member that no bundle has"),
        ({"changes": {"a\\b": b""}}, "member that no bundle has"),
        ({"changes": {f"m{n}": b"" for n in range(300)}}, "more than 256 members"),
        ({"changes": {"big": bytes(2**25)}, "method": zipfile.ZIP_DEFLATED}, "would unpack"),
        ({"method": zipfile.ZIP_BZIP2}, "other than deflate"),
    ],
)
def test_refusals(rezip, changes, cause):
    path = rezip(**changes)
    with pytest.raises(InputError) as refusal:
        Bundle.read(path)
    # The folder is named after the test's parameters, so the path itself may hold `cause`.
    assert re.search(cause, str(refusal.value).replace(str(path), ""))


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_two_members_of_one_name_are_refused(rezip):
    path = rezip()
    with zipfile.ZipFile(path, "a") as zipped:
        zipped.writestr("model.onnx", b"second")
    with pytest.raises(InputError, match="same name"):
        Bundle.read(path)


def test_the_size_limit_holds_for_reading_and_writing(toy_bundle, toy_path, tmp_path, monkeypatch):
    monkeypatch.setattr(zips, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        Bundle.read(toy_path)
    with pytest.raises(InputError, match="over the limit"):
        toy_bundle.write(tmp_path / "large.rfc")
    assert not list(tmp_path.iterdir())


def test_what_is_not_a_bundle(tmp_path, three_waves_path):
    (tmp_path / "empty").touch()
    for path, cause in [
        (tmp_path, "folder"),
        (tmp_path / "absent", "no such file"),
        (tmp_path / "empty", "not an rfcrate bundle"),
        (three_waves_path, "not an rfcrate bundle"),
    ]:
        with pytest.raises(InputError, match=cause):
            Bundle.read(path)


@settings(max_examples=200)
@given(place=st.integers(-400, 1500), byte=st.integers(0, 255), cut=st.booleans())
def test_damage_is_refused_or_harmless(toy_bundle, toy_path, place, byte, cut):
    data = bytearray(toy_path.read_bytes())
    data[place] = byte
    damaged = toy_path.with_name("damaged.rfc")
    damaged.write_bytes(data[:place] if cut else data)
    try:
        bundle = Bundle.read(damaged)
    except InputError:
        return
    assert not cut
    assert (bundle.manifest, bundle.members()) == (toy_bundle.manifest, toy_bundle.members())


def external_tensor():
    tensor = numpy_helper.from_array(np.zeros(1, np.float32), "outside")
    onnx.external_data_helper.set_external_data(tensor, "outside.bin")
    tensor.ClearField("raw_data")
    return tensor


def paths_to_tensors(message, seen=()):
    """Every chain of fields in the installed onnx's schema that ends at a tensor."""
    for field in message.fields:
        if field.message_type is onnx.TensorProto.DESCRIPTOR:
            yield (field,)
        elif field.message_type and field not in seen:
            yield from (
                (field, *rest) for rest in paths_to_tensors(field.message_type, (*seen, field))
            )


def test_external_data_is_found_wherever_the_schema_allows_a_tensor():
    paths = list(paths_to_tensors(onnx.ModelProto.DESCRIPTOR))
    assert len(paths) > 20
    for path in paths:
        model = place = onnx.ModelProto(graph=onnx.GraphProto(name="g"))
        for field in path:
            place = getattr(place, field.name)
            place = place.add() if hasattr(place, "add") else place
        place.name = "inside"
        require_self_contained(model.SerializeToString(), "b.rfc", "model.onnx")
        place.CopyFrom(external_tensor())
        with pytest.raises(InputError, match="outside the bundle"):
            require_self_contained(model.SerializeToString(), "b.rfc", "model.onnx")


@pytest.mark.parametrize("backend", ["auto", *CPU_BACKENDS])
@pytest.mark.parametrize("member", ["graph", "cpu_graphs"])
def test_no_back_end_is_given_a_graph_with_external_data(
    toy_bundle, tmp_path, monkeypatch, backend, member
):
    monkeypatch.chdir(tmp_path)
    onnx.save(onnx.load_from_string(toy_bundle.graph), "m.onnx", save_as_external_data=True)
    graph = (tmp_path / "m.onnx").read_bytes()
    value = graph if member == "graph" else {"onnxruntime": graph, "openvino": graph}
    with pytest.raises(InputError, match="outside the bundle"):
        Model(replace(toy_bundle, **{member: value}), backend)


def test_a_node_that_loads_a_compiled_file_is_refused(toy_bundle):
    model = onnx.load_from_string(toy_bundle.graph)
    model.graph.node.append(helper.make_node("EPContext", [], ["x"], ep_cache_context="a.bin"))
    with pytest.raises(InputError, match="outside the bundle"):
        require_self_contained(model.SerializeToString(), "b.rfc", "model.onnx")


@pytest.mark.parametrize(
    "graph", [b"", b"<?xml version='1.0'?><net/>", b"\x3a\x05ab", b"\xff" * 20]
)
def test_what_is_not_onnx_is_refused(graph):
    with pytest.raises(InputError, match="not an ONNX graph"):
        require_self_contained(graph, "b.rfc", "model.onnx")
