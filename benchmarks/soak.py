"""Hours of replayed signal through one `rfcrate run` process, watching its memory and its events.

    python benchmarks/soak.py BUNDLE CAPTURE... [--hours 10] [--backend onnxruntime]

The Intel 5300 captures are played in turn, again and again, on one running 32-bit clock, which
wraps every 72 minutes. Every ten minutes of signal there is a stall and a burst of junk. The bytes
go through a pipe as fast as the process takes them. Exits 1 if a condition is missed. Linux only.
"""

import argparse
import itertools
import json
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rfcrate.io.console import say, say_table

WRAP_US, HOUR_US = 2**32, 3_600_000_000
FAULT_EVERY_US, STALL_US, JUNK_BYTES = 600_000_000, 7_000_000, 3000
# A record is a big-endian length of two bytes and then a code. CSI goes on with a 32-bit clock.
CSI_CODE, CLOCK = 0xBB, slice(3, 7)
MAX_PEAK_MB, MAX_GROWTH_MB = 200, 2


def timed_records(path):
    """(microseconds since the record before, the record) for each whole CSI record."""
    data = path.read_bytes()
    records = []
    at = 0
    while (end := at + 2 + int.from_bytes(data[at : at + 2], "big")) <= len(data):
        if end - at > CLOCK.stop and data[at + 2] == CSI_CODE:
            records.append(data[at:end])
        at = end
    if len(records) < 2:
        sys.exit(f"{path} is not an Intel 5300 capture.")
    clocks_us = [int.from_bytes(record[CLOCK], "little") for record in records]
    steps_us = np.diff(clocks_us) % WRAP_US
    usual_us = int(np.median(steps_us))
    steps_us[steps_us > STALL_US] = usual_us
    return list(zip([usual_us, *steps_us.tolist()], records, strict=True))


def replay(records, hours):
    """Yields ten minutes of records at a time, each ending in junk and followed by a stall."""
    junk = random.Random(0)
    block = bytearray()
    clock_us = 0
    next_fault_us = FAULT_EVERY_US
    for step_us, record in itertools.cycle(records):
        clock_us += step_us
        stamp = (clock_us % WRAP_US).to_bytes(4, "little")
        block += record[: CLOCK.start] + stamp + record[CLOCK.stop :]
        if clock_us >= next_fault_us:
            yield block + junk.randbytes(JUNK_BYTES)
            if clock_us >= hours * HOUR_US:
                return
            clock_us += STALL_US
            next_fault_us += FAULT_EVERY_US
            block = bytearray()


def memory_mb(process, field):
    status = Path(f"/proc/{process.pid}/status").read_text()
    kibibytes = int(re.search(rf"{field}:\s*(\d+)", status)[1])
    return kibibytes * 1024 / 1e6


def soak(bundle, backend, records, hours):
    """(resident MB after each ten minutes, peak MB, the end times of the events, the summary)"""
    command = [sys.executable, "-m", "rfcrate", "run", bundle, "--source=-", "--backend", backend]
    with tempfile.TemporaryFile("w+") as events, tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=events, stderr=log) as process:
            resident_mb = []
            try:
                for block in replay(records, hours):
                    process.stdin.write(block)
                    resident_mb.append(memory_mb(process, "VmRSS"))
                peak_mb = memory_mb(process, "VmHWM")
            except BrokenPipeError:
                peak_mb = None  # the process has died, and its log says why
        events.seek(0)
        log.seek(0)
        if process.returncode or peak_mb is None:
            sys.exit(log.read())
        ends_s = [json.loads(line)["end_s"] for line in events]
        return resident_mb, peak_mb, ends_s, log.read().splitlines()[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bundle")
    parser.add_argument("captures", type=Path, nargs="+", help="some with motion, some at rest")
    parser.add_argument("--hours", type=int, default=10)
    parser.add_argument("--backend", default="onnxruntime")
    options = parser.parse_args()

    records = [record for path in options.captures for record in timed_records(path)]
    resident_mb, peak_mb, ends_s, summary = soak(
        options.bundle, options.backend, records, options.hours
    )
    hourly_mb = np.reshape(resident_mb, (options.hours, -1))[:, -1]
    hourly_events = np.histogram(ends_s, 3600 * np.arange(options.hours + 1))[0]
    rows = zip(range(1, options.hours + 1), hourly_mb.round(1), hourly_events, strict=True)
    say_table([["hour", "resident MB", "events"], *rows])
    rate_hz = 1e6 / np.mean([step_us for step_us, _ in records])
    say(f"{rate_hz:.0f} packets a second; {summary}")

    growth_mb = hourly_mb.max() - hourly_mb[0]
    checks = {
        f"peak {peak_mb:.0f} MB, limit {MAX_PEAK_MB}": peak_mb < MAX_PEAK_MB,
        f"growth after hour 1 {growth_mb:.1f} MB, limit {MAX_GROWTH_MB}": growth_mb < MAX_GROWTH_MB,
        "every hour has over half the events of the busiest": (
            2 * hourly_events.min() > hourly_events.max()
        ),
    }
    say_table([["met" if is_met else "MISSED", check] for check, is_met in checks.items()])
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()
