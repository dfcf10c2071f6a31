import pytest

from rfcrate_runtime import Model
from tests.support import toy


@pytest.fixture(scope="session")
def toy_bundle():
    return toy.bundle()


@pytest.fixture(scope="session")
def toy_path(toy_bundle, tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "toy.rfc"
    toy_bundle.write(path)
    return path


@pytest.fixture(scope="session")
def toy_model(toy_path):
    with Model(toy_path, "onnxruntime") as model:
        yield model


@pytest.fixture(scope="session")
def three_waves():
    """The bytes of a simulated Intel 5300 capture with a gesture from 3, 9 and 15 s."""
    return toy.recording(3)


@pytest.fixture(scope="session")
def three_waves_path(three_waves, tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "waves.dat"
    path.write_bytes(three_waves)
    return path
