"""The cost of reading and tokenising a recording ten times as long as usual. All are made up.

python benchmarks/capture_growth.py
"""

import io
import statistics
import struct
import tempfile
import time
import tracemalloc
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

import numpy as np

from rfcrate.capture import frame_datagram
from rfcrate.io.console import say_table
from rfcrate.signal import ArrayFormat, FmcwFrontEnd, SeriesFrontEnd, UwbFrontEnd, WifiFrontEnd
from rfcrate.simulate.live import LiveSimulation

ROUNDS = 3
USUAL_S = 60
RANDOM = np.random.default_rng(0)


def wifi(radio, seconds):
    """Five seconds over and over: the clock steps back each time, and time carries on."""
    return LiveSimulation(radio).record(5.0) * (seconds // 5)


def damaged(seconds):
    """A kilobyte of noise in place of every tenth."""
    data = np.frombuffer(wifi("intel5300", seconds), np.uint8)
    is_lost = np.arange(len(data)) // 1000 % 10 == 9
    return np.where(is_lost, RANDOM.integers(0, 256, len(data), np.uint8), data).tobytes()


def nexmon(seconds):
    header = b"\x11\x11" + bytes(10) + struct.pack("<3H", 0, 0x1006, 0x0065)  # 43455c0, 20 MHz
    datagrams = (header + RANDOM.bytes(256) for _ in range(100 * seconds))
    return b"".join(frame_datagram(each, n / 100) for n, each in enumerate(datagrams))


def uwb(seconds):
    header = "timestamp,tx_id,rx_id," + ",".join(f"cir{tap + 1}" for tap in range(35))
    taps = ",".join(f"{real:.4f}{imag:+.4f}i" for real, imag in RANDOM.normal(size=(35, 2)))
    times = (divmod(step / 100, 60) for step in range(100 * seconds))
    return "\n".join([header, *(f"9:{m:02.0f}:{s:05.2f},0,1,{taps}" for m, s in times)]).encode()


def array(seconds):
    np.savez(file := io.BytesIO(), RANDOM.normal(size=(100 * seconds, 30)))
    return file.getvalue()


RADAR = FmcwFrontEnd(chirps=48, samples=32, first_range_bin=0, range_bins=16, azimuth_bins=16)
SERIES = SeriesFrontEnd(arrays=ArrayFormat(axes=("time", "bin"), rate_hz=100))
CASES = {
    "Intel 5300": (WifiFrontEnd(), partial(wifi, "intel5300")),
    "Intel 5300, a tenth of it noise": (WifiFrontEnd(), damaged),
    "ESP32": (WifiFrontEnd(), partial(wifi, "esp32")),
    "Nexmon": (WifiFrontEnd(), nexmon),
    "UWB": (UwbFrontEnd(), uwb),
    ".npz": (SERIES, array),
    "Radar, small frames": (RADAR, lambda s: RANDOM.bytes(10 * s * RADAR.frame.radar_bytes)),
}


def cpu_seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def peak_mb(job):
    tracemalloc.start()
    job()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak_bytes / 1e6


def row(name, folder):
    front_end, content = CASES[name]
    paths = [folder / "usual", folder / "long"]
    for path, seconds in zip(paths, (USUAL_S, 10 * USUAL_S), strict=True):
        path.write_bytes(content(seconds))
    front_end = front_end.fitted_to([front_end.read(paths[0])])
    jobs = [partial(front_end.tokenise_file, path) for path in paths]
    rounds = [[cpu_seconds(job) for job in jobs] for _ in range(ROUNDS)]
    usual_s, long_s = map(statistics.median, zip(*rounds, strict=True))
    usual_mb, long_mb = map(peak_mb, jobs)
    figures = paths[1].stat().st_size / 1e6, long_s / usual_s, long_mb, long_mb / usual_mb
    return [name, f"{long_s:.2f}", *(f"{figure:.1f}" for figure in figures)]


def main():
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        rows = [row(name, Path(folder)) for name in CASES]
    say_table([["10 minutes of", "CPU s", "file MB", "x time", "peak MB", "x memory"], *rows])


if __name__ == "__main__":
    main()
