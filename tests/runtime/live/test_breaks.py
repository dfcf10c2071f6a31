"""Formats with no mark to find their place by, when the source breaks off within a record."""

import io

import numpy as np
import pytest

from rfcrate.capture import CaptureOptions
from rfcrate.capture.parser import CUT
from rfcrate.signal import FmcwFrontEnd, ImageFrontEnd
from rfcrate.task import Task
from rfcrate_runtime.bundle.format import Manifest
from rfcrate_runtime.live.loop import Loop
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.sources import Source
from rfcrate_runtime.sources.base import ReconnectingSource
from rfcrate_runtime.sources.files import GrowingFileSource


def radar(*names):
    bins = {"first_range_bin": 0, "range_bins": 4, "doppler_bins": 2, "azimuth_bins": 4}
    front_end = FmcwFrontEnd(radars=names, chirps=6, samples=8, patch=(2, 2), **bins)
    frame = front_end.frame
    words = np.random.default_rng(0).integers(-999, 999, (4, frame.radars * frame.radar_bytes // 2))
    return front_end, frame.stream_header, [each.astype("<i2").tobytes() for each in words]


def arrays():
    files = [io.BytesIO() for _ in range(4)]
    for number, file in enumerate(files):
        np.save(file, np.full((1, 8, 8), number + 1.0))
    return ImageFrontEnd(shape=(1, 8, 8), patch=(4, 4)), b"", [file.getvalue() for file in files]


class Link(ReconnectingSource):
    """Each part comes on a connection of its own."""

    def __init__(self, parts, _):
        self._parts = list(parts)
        super().__init__("link", lambda _: None)

    def _connect(self):
        self._unsent = [self._parts.pop(0)]

    def _receive(self, timeout_s):
        if not self._unsent:
            raise ConnectionResetError
        return self._unsent.pop()

    def read(self, timeout_s):
        self._retry_at_s = 0.0
        return super().read(timeout_s) if self._parts or self._unsent else None

    def close(self):
        pass


class Log(GrowingFileSource):
    """The file is replaced by the next part once it has been read."""

    def __init__(self, parts, folder):
        self._parts, self._size = list(parts), 0
        self._write(folder / "log")
        super().__init__(folder / "log", lambda _: None)

    def _write(self, path):
        path.with_name("next").write_bytes(part := self._parts.pop(0))
        path.with_name("next").replace(path)
        self._size += len(part)

    def read(self, timeout_s):
        if not self._size and not self._parts:
            return None
        if not self._size:
            self._write(self._path)
        self._size -= len(data := super().read(0))
        return data


class Gathering(Pace):
    def is_due(self, time_s):
        return False


def windows_and_skipped(front_end, source: Source):
    task, windows = Task(kind="regression", outputs=("x",)), []
    manifest = Manifest(front_end=front_end, task=task, precision="fp32", self_test_tolerance=1)

    def infer(tokens):
        windows.append(tokens)
        return np.zeros((1, 1))

    pipeline = Pipeline.for_model(manifest, infer, "radio", CaptureOptions())
    with source:
        read, waited = source.read, []
        # The first read finds nothing, so that the loop goes on to gather what follows.
        source.read = lambda timeout_s: read(timeout_s) if waited else waited.append(1) or b""
        Loop(source, pipeline, Gathering(), []).run()
    return windows, pipeline.stats().skipped


@pytest.mark.parametrize("source", [Link, Log])
@pytest.mark.parametrize("kind", [radar(), radar("a", "b"), arrays()], ids=["one", "two", "npy"])
def test_a_break_costs_only_the_record_that_it_cuts(kind, source, tmp_path):
    front_end, header, (first, cut, *later) = kind
    parts = [header + first + cut[:200], header + b"".join(later)]
    windows, skipped = windows_and_skipped(front_end, source(parts, tmp_path))
    unbroken = source([b"".join([header, first, *later])], tmp_path)
    np.testing.assert_array_equal(windows, windows_and_skipped(front_end, unbroken)[0])
    assert (len(windows), skipped) == (3, {CUT: 1})
