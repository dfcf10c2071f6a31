"""Times parsing plus the WiFi front end on 1 kHz captures, beside scipy's filtfilt and stft.

    python benchmarks/front_end_speed.py CAPTURE...

All times are CPU time on one thread, in rounds in which the jobs take turns. scipy is given decoded
packets, so its time holds no parsing. Exits 1 if a condition is missed.
"""

import argparse
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from rfcrate.capture import gather, read_capture
from rfcrate.io.console import say, say_table
from rfcrate.recipe import load_recipe

RECIPES = ("widar3", "wifi-gesture")
ROUNDS = 9
MAX_SHARE_OF_CORE, MIN_SPEED_UP = 0.02, 10
LIVE_READ_S = 0.08  # `rfcrate run` gathers bytes until a hop is due, or for a tenth of a second
# The authors' released recipe: a window of 256, a hop of 10, and bins of 1 Hz from -60 to 60 Hz.
RATE_HZ, WINDOW, HOP, MAX_DOPPLER_HZ = 1000, 256, 10, 60
BAND_PASS = signal.butter(3, [2, MAX_DOPPLER_HZ], "bandpass", fs=RATE_HZ)


def with_scipy(csi):
    products = (csi * np.roll(csi, 1, axis=1).conj()).reshape(len(csi), -1).T
    moving = signal.filtfilt(*BAND_PASS, products)
    hz, _, spectrum = signal.stft(
        moving, RATE_HZ, nperseg=WINDOW, noverlap=WINDOW - HOP, nfft=RATE_HZ, return_onesided=False
    )
    return spectrum[:, np.abs(hz) <= MAX_DOPPLER_HZ]


def as_a_stream(front_end, path, read_bytes):
    data, parser, stream = path.read_bytes(), front_end.parser(path.name), front_end.open()
    for start in range(0, len(data), read_bytes):
        if runs := parser.feed(data[start : start + read_bytes]):
            stream.push(gather(runs, front_end.layout))


def median_seconds(jobs):
    """Each job is a list of calls, one for each capture."""
    times = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, calls in jobs.items():
            start = time.process_time()
            for call in calls:
                call()
            times[name].append(time.process_time() - start)
    return {name: statistics.median(each) for name, each in times.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("captures", type=Path, nargs="+")
    paths = parser.parse_args().captures
    captures = [read_capture(path) for path in paths]
    signal_s = sum(np.ptp(capture.time_s) for capture in captures)
    read_bytes = round(LIVE_READ_S * sum(path.stat().st_size for path in paths) / signal_s)

    jobs = {"scipy": [partial(with_scipy, capture.csi) for capture in captures]}
    for name in RECIPES:
        front_end = load_recipe(name).front_end
        front_end = front_end.fitted_to([front_end.read(path) for path in paths])
        jobs[f"{name}, file"] = [partial(front_end.tokenise_file, path) for path in paths]
        jobs[f"{name}, live"] = [
            partial(as_a_stream, front_end, each, read_bytes) for each in paths
        ]
    with threadpool_limits(1):
        seconds = median_seconds(jobs)

    say(f"{signal_s:.1f} s of signal; live is in reads of {LIVE_READ_S:g} s ({read_bytes} bytes).")
    figures = {name: (each / signal_s, seconds["scipy"] / each) for name, each in seconds.items()}
    rows = [[name, f"{share:.2%}", f"{speed:.1f}"] for name, (share, speed) in figures.items()]
    say_table([["job", "of one core", "times scipy's speed"], *rows])
    del figures["scipy"]
    shares, speed_ups = zip(*figures.values(), strict=True)
    sys.exit(bool(max(shares) > MAX_SHARE_OF_CORE or min(speed_ups) < MIN_SPEED_UP))


if __name__ == "__main__":
    main()
