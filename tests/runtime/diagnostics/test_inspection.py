from dataclasses import replace

import pytest


@pytest.mark.parametrize(
    ("change", "member"),
    [({"graph": b"text"}, "model.onnx"), ({"cpu_graphs": {"openvino": b""}}, "cpu/openvino.onnx")],
)
def test_inspect_refuses_a_bundle_that_would_not_load(cli, toy_bundle, tmp_path, change, member):
    replace(toy_bundle, **change).write(tmp_path / "wave.rfc")
    result = cli("inspect", tmp_path / "wave.rfc")
    assert (result.returncode, result.stdout) == (2, "")
    assert f"its {member} is not an ONNX graph" in result.stderr
