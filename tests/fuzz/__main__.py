"""Fuzzes one target with atheris. Run it from the project's root, after `pip install atheris`:

    python -m tests.fuzz esp32 /some/folder -max_total_time=600

The folder keeps the corpus between runs, and any input that fails. Other options are libFuzzer's.
"""

import argparse
import random
import re
import sys
import warnings
from pathlib import Path

import atheris

# atheris 3.0 never frees the results of comparisons that it traces. These are large arrays.
UNTRACED = ["rfcrate.capture.framing.integer_rows"]

with atheris.instrument_imports(include=["rfcrate", "rfcrate_runtime"], exclude=UNTRACED):
    from tests.fuzz.seeds import AWKWARD
    from tests.fuzz.targets import TARGETS

MIN_INPUT_LIMIT_BYTES = 8192  # raised for a target whose seeds are longer, as HDF5 files are
LIMITS = ["-timeout=60", "-rss_limit_mb=1500", "-print_final_stats=1"]


def mutate(data, limit_bytes, seed):
    """libFuzzer's own mutations, and now and then an awkward value in place of a number or word."""
    chance = random.Random(seed)
    words = list(re.finditer(rb"[-\w.]+", data)) if chance.random() < 0.25 else []
    if not words:
        return atheris.Mutate(data, limit_bytes)
    start, stop = chance.choice(words).span()
    return (data[:start] + chance.choice(AWKWARD) + data[stop:])[:limit_bytes]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("folder", type=Path)
    arguments, options = parser.parse_known_args()
    target, corpus = TARGETS[arguments.target], arguments.folder / arguments.target
    corpus.mkdir(parents=True, exist_ok=True)
    seeds = target.seeds()
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error", RuntimeWarning)
    longest = f"-max_len={max(MIN_INPUT_LIMIT_BYTES, *map(len, seeds))}"
    flags = [str(corpus), f"-artifact_prefix={corpus}-", longest, *LIMITS, *options]
    atheris.Setup([sys.argv[0], *flags], target, custom_mutator=mutate)
    atheris.Fuzz()


main()
