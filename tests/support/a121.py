"""Made-up A121 recordings, laid out as Acconeer's Exploration Tool writes them."""

import io
import json

import h5py
import numpy as np

IQ = np.dtype([("real", "<i2"), ("imag", "<i2")])
RESULT = "sessions/session_0/group_0/entry_0/result"
FRAME_RATE_HZ = 50


def subsweep(start=20, points=6, step=12, **others):
    return {"start_point": start, "num_points": points, "step_length": step, **others}


def noise(frames, sweeps=16, points=6, seed=0):
    parts = np.random.default_rng(seed).normal(0, 50, (2, frames, sweeps, points)).round()
    return parts[0] + 1j * parts[1]


def add_session(file, path, sensors, ticks=None, subsweeps=None, sweep_rate=1000.0, groups=1):
    """`sensors` maps each id to its frames [frames, sweeps, points]."""
    count, sweeps, points = next(iter(sensors.values())).shape
    config = {
        "sweep_rate": sweep_rate,
        "sweeps_per_frame": sweeps,
        "subsweeps": subsweeps or [subsweep(points=points)],
    }
    file[f"{path}/session_config"] = json.dumps(
        {"groups": [dict.fromkeys(sensors, config)] * groups}
    )
    if ticks is None:
        ticks = 7_000_000 + np.arange(count) * 10**6 // FRAME_RATE_HZ
    for index, (sensor_id, frames) in enumerate(sensors.items()):
        entry = file.create_group(f"{path}/group_0/entry_{index}")
        entry["sensor_id"] = sensor_id
        entry["metadata"] = json.dumps({"max_sweep_rate": 11509.25})
        stored = np.empty(frames.shape, IQ)
        stored["real"], stored["imag"] = frames.real, frames.imag
        growing = {"maxshape": (None, sweeps, points), "compression": "gzip"}
        entry.create_dataset("result/frame", data=stored, **growing)
        entry["result/tick"] = np.asarray(ticks, np.int64)
        entry["result/data_saturated"] = np.abs(frames.real).max((1, 2), initial=0) >= 32767


def recording(frames, edit=None, old=False, ticks_per_second=10**6, **session):
    """The file's bytes. `edit` may change the open file. Old versions had a single session."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file["server_info"] = json.dumps({"ticks_per_second": ticks_per_second})
        sensors = frames if isinstance(frames, dict) else {1: frames}
        add_session(file, "session" if old else "sessions/session_0", sensors, **session)
        if not old:
            file["session"] = h5py.SoftLink("/sessions/session_0")
        if edit:
            edit(file)
    return buffer.getvalue()


def repeated_gesture(doppler_bins, starts_s, duration_s, seed=0):
    """Frames of a hand that, from each start, spends 0.3 s in each of these Doppler bins."""
    frames = noise(round(duration_s * FRAME_RATE_HZ), seed=seed) + 900
    stroke = round(0.3 * FRAME_RATE_HZ)
    for start_s in starts_s:
        for index, doppler_bin in enumerate(doppler_bins):
            first = round(start_s * FRAME_RATE_HZ) + index * stroke
            echo = 600 * np.exp(2j * np.pi * doppler_bin * np.arange(16) / 16)
            frames[first : first + stroke, :, 2] += echo.round()
    return frames
