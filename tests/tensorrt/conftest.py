# ruff: noqa: F811 - the imported names are fixtures
import pytest

from rfcrate_export.targets.tensorrt import add_plan
from tests.support.gpu_fixtures import computer, plain_machine, tensorrt  # noqa: F401
from tests.tensorrt.bundles import make_bundle
from tests.tensorrt.doubles.install import (
    install_tensorrt,
)
from tests.tensorrt.doubles.listing import LISTINGS, RTX_ENUMS, listing_of, stored_listing

LISTED_VERSIONS = sorted(path.stem for path in LISTINGS.glob("*.json"))


@pytest.fixture(scope="session")
def rtx_bindings():
    return pytest.importorskip("tensorrt_rtx_bindings", reason="needs the [rtx] extra")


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
        name, listing = "tensorrt", stored_listing(request.param)
    return install_tensorrt(monkeypatch, request.getfixturevalue("computer"), listing, name)


@pytest.fixture
def planned(tensorrt):
    """A bundle with a plan for the double, at batch sizes 1 and 8."""
    return add_plan(make_bundle(), None, "wave", required=True)[0]
