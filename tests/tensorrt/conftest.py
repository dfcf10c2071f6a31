import json

import pytest

from rfcrate_export.targets.tensorrt import add_plan
from tests.support.machines import pretend_plain_machine
from tests.tensorrt.bundles import make_bundle
from tests.tensorrt.doubles.computer import Computer
from tests.tensorrt.doubles.install import (
    CUDA_MODULES,
    TENSORRT_MODULES,
    install_cuda,
    install_tensorrt,
    uninstall,
)
from tests.tensorrt.doubles.listing import RTX_ENUMS, listing_of

LISTED_VERSIONS = ["10.3.0", "10.13.3.9", "10.16.1.11", "11.4.0.106"]


@pytest.fixture
def plain_machine(monkeypatch, tmp_path):
    """No Jetson and no CUDA. Gives the user's folder of profiles."""
    uninstall(monkeypatch, "tensorrt", *CUDA_MODULES)
    return pretend_plain_machine(monkeypatch, tmp_path)


@pytest.fixture(scope="session")
def rtx_bindings():
    return pytest.importorskip("tensorrt_rtx_bindings", reason="needs the [rtx] extra")


@pytest.fixture
def computer(monkeypatch, plain_machine):
    """A GPU and pycuda. The test fails if it leaves a leak or a misuse behind."""
    computer = Computer()
    uninstall(monkeypatch, *TENSORRT_MODULES)
    install_cuda(monkeypatch, computer)
    yield computer
    computer.verify()


@pytest.fixture
def tensorrt(monkeypatch, computer):
    """A TensorRT that is held to no listing, so that its tests run everywhere."""
    return install_tensorrt(monkeypatch, computer, {"__version__": "10.3.0"})


@pytest.fixture
def rtx(monkeypatch, computer):
    """The same for TensorRT for RTX."""
    listing = {"__version__": "1.7.1.116", **RTX_ENUMS}
    return install_tensorrt(monkeypatch, computer, listing, "tensorrt_rtx_bindings")


@pytest.fixture(params=[*LISTED_VERSIONS, "rtx"])
def listed_tensorrt(request, monkeypatch):
    """Each version in turn, allowing only what that version's real bindings have."""
    if request.param == "rtx":
        name, listing = "tensorrt_rtx_bindings", listing_of(request.getfixturevalue("rtx_bindings"))
    else:
        path = request.getfixturevalue("shared_data") / "tensorrt-api" / f"{request.param}.json"
        name, listing = "tensorrt", json.loads(path.read_text())
    return install_tensorrt(monkeypatch, request.getfixturevalue("computer"), listing, name)


@pytest.fixture
def planned(tensorrt):
    """A bundle with a plan for the double, at batch sizes 1 and 8."""
    return add_plan(make_bundle(), None, "wave", required=True)[0]
