import sys

import h5py
import numpy as np
import pytest

from rfcrate.capture import CaptureOptions, read_capture
from rfcrate.capture.radar.a121 import A121Parser
from rfcrate.errors import InputError
from tests.support.a121 import IQ, RESULT, add_session, noise, recording, subsweep

FRAMES = noise(5)


def read(data, **options):
    parser = A121Parser("take.h5", CaptureOptions(**options))
    (frames,) = parser.read_all([data[:3], data[3:]])
    return frames, parser


@pytest.mark.parametrize("old", [False, True])
def test_values_ranges_and_times(tmp_path, old):
    path = tmp_path / "any-name"
    path.write_bytes(recording(FRAMES, old=old, ticks=[9, 29, 45, 70, 90], ticks_per_second=1000))
    capture = read_capture(path)
    assert capture.format == "a121"
    assert np.array_equal(capture.csi, FRAMES[:, None])
    assert capture.layout.subcarriers == (20, 32, 44, 56, 68, 80)
    assert capture.time_s == pytest.approx([0, 0.02, 0.036, 0.061, 0.081])


def test_subsweeps_give_each_range_of_the_scene_once_and_in_order():
    subsweeps = [subsweep(0, 1, 1, enable_loopback=True), subsweep(60, 2, 10), subsweep(40, 3, 10)]
    frames, parser = read(recording(FRAMES, subsweeps=subsweeps))
    assert frames.layout.subcarriers == (40, 50, 60, 70)
    assert np.array_equal(frames.csi[:, 0], FRAMES[..., [3, 4, 1, 2]])
    assert "keeping 4 of a sweep's 6 points" in parser.warnings[0]


def test_sensors_are_ordered_by_their_ids():
    frames, _ = read(recording({3: FRAMES, 1: -FRAMES}))
    assert np.array_equal(frames.csi, np.stack([-FRAMES, FRAMES], axis=1))


def second_session(frames, **settings):
    ticks = 17_000_000 + 20_000 * np.arange(len(frames))
    return lambda file: add_session(file, "sessions/session_1", {1: frames}, ticks, **settings)


def test_sessions_follow_one_another_with_their_pause():
    frames, _ = read(recording(FRAMES, second_session(-FRAMES)))
    assert np.array_equal(frames.csi[5:, 0], -FRAMES)
    assert frames.time_s[4:6] == pytest.approx([0.08, 10])


def test_with_no_sweep_rate_the_sensor_ran_at_its_fastest():
    assert read(recording(FRAMES, sweep_rate=None))[0].sweep_rate_hz == 11509.25


def test_the_clock_may_wrap_but_not_step_back():
    ticks = (2**32 - 30_000 + 20_000 * np.arange(5)) % 2**32
    assert np.diff(read(recording(FRAMES, ticks=ticks))[0].time_s) == pytest.approx(0.02)
    backwards = recording(FRAMES, ticks=[5, 6, 2, 7, 8])
    with pytest.raises(InputError, match=r"steps back.*--rate"):
        read(backwards)
    assert read(backwards, rate_hz=10)[0].time_s[-1] == 0.4
    assert read(recording(FRAMES, ticks=[5] * 5))[1].clock_stuck


def test_frames_without_a_tick_are_counted_and_saturation_is_reported():
    frames, parser = read(recording(np.full((5, 16, 6), 32767), ticks=[1, 2, 3]))
    assert (len(frames), parser.skipped) == (3, {"cut short": 2})
    assert "saturated" in parser.warnings[0]


def replaced(path, make):
    def edit(file):
        del file[path]
        make(file, path)

    return recording(FRAMES, edit)


def frames_as(**how):
    return replaced(f"{RESULT}/frame", lambda file, path: file.create_dataset(path, **how))


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"", "is empty"),
        (b"CSI_DATA,1,2,3", "not an HDF5 file"),
        (recording(FRAMES)[:3000], "damaged or unfinished"),
        (recording(FRAMES, lambda file: file.clear()), "no A121 session"),
        (recording(FRAMES[:0]), "holds no frame"),
        (recording(FRAMES, groups=2), "groups of settings"),
        (recording(FRAMES, second_session(FRAMES, sweep_rate=500)), "2 sessions that differ"),
        (recording(FRAMES, subsweeps=[subsweep(points=5)]), "16 sweeps, 5 points"),
        (recording(FRAMES, subsweeps=[subsweep(enable_tx=False)]), "only noise"),
        (recording(FRAMES, ticks_per_second=0), "server_info.ticks_per_second"),
        (recording(FRAMES).replace(b"GCOL", b"GONE"), "session_config is damaged"),
        (frames_as(data=FRAMES), "found complex128"),
        (frames_as(shape=(10**9, 16, 6), dtype=IQ, chunks=True), "too large"),
        (frames_as(shape=(5, 16, 6), dtype=IQ, compression="lzf"), "other than gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused(data, complaint):
    with pytest.raises(InputError, match=f"take.h5: .*{complaint}"):
        read(data)


def test_no_other_file_is_opened(tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw.bin"
    other.write_bytes(recording(FRAMES))
    raw.write_bytes(bytes(FRAMES.size * IQ.itemsize))
    virtual = h5py.VirtualLayout(FRAMES.shape, IQ)
    virtual[...] = h5py.VirtualSource(str(other), f"{RESULT}/frame", FRAMES.shape)

    def link(file, path):
        file[path] = h5py.ExternalLink(str(other), path)

    for data in (
        replaced(RESULT, link),
        replaced(f"{RESULT}/frame", lambda file, path: file.create_virtual_dataset(path, virtual)),
        frames_as(shape=FRAMES.shape, dtype=IQ, external=[(str(raw), 0, raw.stat().st_size)]),
    ):
        with pytest.raises(InputError, match=r"is a link|in another file"):
            read(data)


def test_without_h5py_the_extra_is_named(monkeypatch):
    data = recording(FRAMES)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"take.h5: .*pip install 'rfcrate\[hdf5\]'"):
        read(data)
