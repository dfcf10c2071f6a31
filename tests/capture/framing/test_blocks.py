import errno
import io
from pathlib import Path

import pytest

from rfcrate.capture import CaptureOptions, read_capture
from rfcrate.capture.radar.dca1000 import Frame, recording_blocks
from rfcrate.capture.uwb.operanet import stretches
from rfcrate.errors import InputError
from rfcrate.signal import UwbFrontEnd
from rfcrate_runtime.bundle.format import Bundle
from rfcrate_runtime.diagnostics.inspection import summarise_as_declared, summarise_by_content
from rfcrate_runtime.diagnostics.stage_timing import start_of_recording

READERS = {
    "capture": read_capture,
    "stretches": stretches,
    "radar": lambda path: list(recording_blocks(path, Frame(1, 3, 2, 4), [])),
    "by content": lambda path: summarise_by_content(path, CaptureOptions()),
    "as declared": lambda path: summarise_as_declared(path, UwbFrontEnd(), CaptureOptions()),
    "bundle": Bundle.read,
    "bench": lambda path: start_of_recording(UwbFrontEnd(), path),
}


class FailingDisk(io.BytesIO):
    def read(self, size=-1):
        raise OSError(errno.EIO, "Input/output error")


@pytest.mark.parametrize("reader", READERS)
def test_a_file_that_opens_but_cannot_be_read_is_explained(reader, tmp_path, monkeypatch):
    (tmp_path / "take").write_bytes(bytes(96))
    monkeypatch.setattr(Path, "open", lambda *_: FailingDisk())
    with pytest.raises(InputError, match=r"take: cannot be read \(Input/output error\)"):
        READERS[reader](tmp_path / "take")
