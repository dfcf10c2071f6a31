import pytest

from rfcrate.capture import CaptureOptions, read_capture
from tests.support.captures import saved


@pytest.fixture
def read(tmp_path):
    return lambda data, **options: read_capture(saved(tmp_path, data), CaptureOptions(**options))
