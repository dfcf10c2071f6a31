"""Seconds that each --help takes, as a process of its own.

    python benchmarks/help_speed.py

CPU time is given beside the wall clock, as a busy machine changes it less. The first round is not
counted: it compiles the modules, as pip would have.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import entry_points

from rfcrate.io.console import say_table


def cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def seconds(arguments):
    began, cpu_before = time.perf_counter(), cpu_seconds()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began, cpu_seconds() - cpu_before


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds

    cases = {"empty interpreter": ["-c", ""], "rfcrate": ["-m", "rfcrate", "--help"]}
    for verb in sorted(entry_points(group="rfcrate.verbs").names):
        cases[f"rfcrate {verb}"] = ["-m", "rfcrate", verb, "--help"]
    with tempfile.TemporaryDirectory() as compiled:
        os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=compiled)
        times = [[seconds(case) for case in cases.values()] for _ in range(1 + rounds)][1:]
    rows = [
        [name, *(f"{statistics.median(column):.2f}" for column in zip(*own, strict=True))]
        for name, *own in zip(cases, *times, strict=True)
    ]
    say_table([["median seconds", "wall", "CPU"], *rows])


if __name__ == "__main__":
    main()
