"""Fixtures for a machine with or without a GPU, played by the doubles. A conftest imports them."""

import pytest

from tests.support.machines import pretend_plain_machine
from tests.tensorrt.doubles.computer import Computer
from tests.tensorrt.doubles.install import (
    CUDA_MODULES,
    TENSORRT_MODULES,
    install_cuda,
    install_tensorrt,
    uninstall,
)
from tests.tensorrt.doubles.listing import stored_listing


@pytest.fixture
def plain_machine(monkeypatch, tmp_path):
    """No Jetson and no CUDA. Gives the user's folder of profiles."""
    uninstall(monkeypatch, "tensorrt", *CUDA_MODULES)
    return pretend_plain_machine(monkeypatch, tmp_path)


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
    """JetPack 6's TensorRT."""
    return install_tensorrt(monkeypatch, computer, stored_listing("10.3.0"))
