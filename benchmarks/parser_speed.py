"""Times the capture parsers against csiread, side by side, and on a live stream's small reads.

python benchmarks/parser_speed.py DATA    (the folder that RFCRATE_DATA names)
"""

import argparse
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

import csiread

from rfcrate.capture import open_parser, read_capture
from rfcrate.io.console import say, say_table

ROUNDS = 15
LIVE_READ_BYTES = 256
# csiread is told what rfcrate finds for itself: the exact shape, or the chip and bandwidth.
CASES = {
    "captures/widar3/userA-1-1-1-1-r1.dat": partial(csiread.Intel, nrxnum=3, ntxnum=1),
    "captures/intel/monitor-mode-1khz.dat": partial(csiread.Intel, nrxnum=3, ntxnum=1),
    "still/u2-bedroom-lying.dat": partial(csiread.Intel, nrxnum=3, ntxnum=1),
    "gestures/g4/u3-076.dat": partial(csiread.Intel, nrxnum=3, ntxnum=2),
    "captures/esp32/csi-tool-100hz.csv": csiread.ESP32,
    "captures/nexmon/bcm43455c0.pcap": partial(csiread.Nexmon, chip="43455c0", bw=80),
    "captures/nexmon/bcm4366c0.pcap": partial(csiread.Nexmon, chip="4366c0", bw=80),
    "captures/other/atheros.dat": partial(csiread.Atheros, nrxnum=3, ntxnum=2),
    "captures/other/picoscenes.csi": partial(csiread.Picoscenes, pl_size={"CSI": (30, 2, 2)}),
}


def read_with_csiread(path, reader):
    reader(str(path), if_report=False).read()


def read_live(path):
    data, parser = path.read_bytes(), open_parser(path.name)
    for start in range(0, len(data), LIVE_READ_BYTES):
        parser.feed(data[start : start + LIVE_READ_BYTES])
    parser.finish()


def median_seconds(jobs):
    """The median CPU time of each job, over rounds in which they take turns."""
    times = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            times[name].append(time.process_time() - start)
    return {name: statistics.median(each) for name, each in times.items()}


def whole_lines(path, folder):
    """A copy of an ESP32 log without the header and the damaged line, at which csiread stops."""
    lines = [line for line in path.read_text().splitlines(True) if len(line.split()) == 129]
    (folder / path.name).write_text("".join(lines))
    return folder / path.name


def row(path, reader, folder):
    if reader is csiread.ESP32:
        path = whole_lines(path, folder)
    packets = len(read_capture(path).csi)
    jobs = {
        "file": partial(read_capture, path),
        "csiread": partial(read_with_csiread, path, reader),
        "live": partial(read_live, path),
    }
    us = {name: 1e6 * seconds / packets for name, seconds in median_seconds(jobs).items()}
    figures = us["file"], us["csiread"], us["file"] / us["csiread"], us["live"]
    return [path.name, packets, *(f"{figure:.1f}" for figure in figures)]


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("data", type=Path)
    data = arguments.parse_args().data
    say(f"Microseconds a packet; live is in reads of {LIVE_READ_BYTES} bytes.")
    header = ["file", "packets", "rfcrate", "csiread", "ratio", "live"]
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(data / name, reader, Path(folder)) for name, reader in CASES.items()]
    say_table([header, *rows])


if __name__ == "__main__":
    main()
