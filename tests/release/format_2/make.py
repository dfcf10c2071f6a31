"""How the files were made: `python -m tests.release.format_2.make`, which replaces nothing."""

import contextlib
import io
import json
import os
import re
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

from rfcrate.data import read_data_set
from rfcrate.simulate.live import LiveSimulation
from rfcrate_runtime import Model
from tests.release import format_1
from tests.release.format_2 import BUNDLES, FIXTURES
from tests.support.commands import succeed

SAMPLE_BYTES = 2**18  # low, to keep the files small
COMMANDS = """\
train --data takes --config recipe.yaml --out files/run
export files/run --engine fp32 --out files/fp32.rfc
export files/run --engine int8 --out files/int8.rfc
adapt files/fp32.rfc --data takes/few.csv --out files/adapted.rfc
calibrate files/run --data takes --backend onnxruntime --out report
"""
# Two gestures with no pause between them, then one that the adapted bundle has not been taught.
PERFORMED = [("wave", 4.0), ("push", 6.2), ("circle", 12.0)]


def rfcrate(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        succeed(*line.split())
    return output.getvalue()


def write_capture():
    simulation = LiveSimulation(seed=2)
    for label, after_s in PERFORMED:
        simulation.perform(label, after_s=after_s)
    Path("files/capture.dat").write_bytes(simulation.record(15.5))


def events(bundle, flags):
    lines = rfcrate(f"run {bundle} --source files/capture.dat --backend onnxruntime {flags}")
    found = map(json.loads, lines.splitlines())
    return [{key: each[key] for key in ("label", "start_s", "end_s")} for each in found]


def outputs(bundle):
    with Model(bundle, "onnxruntime") as model:
        takes = read_data_set([format_1.FIXTURES / "recorded"])
        scores = {take.label: model.predict(take.path).tolist() for take in takes}
    by_flags = {flags: events(bundle, flags) for flags in ("", "--no-reject")}
    return {"outputs": model.info.outputs, "scores": scores, "events": by_flags}


def main():
    assert not FIXTURES.exists(), "these files are a promise, and must stay as they are"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        rfcrate("simulate wifi --people 4 --takes 4 --out takes")
        manifest = Path("takes/manifest.csv").read_text()
        few = re.findall(r"(?m)^(?:path,|p[123]/(?:push|wave|idle)).*\n", manifest)
        Path("takes/few.csv").write_text("".join(few))
        shutil.copy(format_1.FIXTURES / "recipe.yaml", "recipe.yaml")
        with patch("rfcrate.data.tokens.run_samples.MAX_SAMPLE_BYTES", SAMPLE_BYTES):
            for line in COMMANDS.splitlines():
                rfcrate(line)
        record = Path("files/run/run.json")
        record.write_text(record.read_text().replace(f"{folder}/", ""))
        write_capture()
        shutil.copy("report/report.json", "files")
        expected = {name: outputs(f"files/{name}") for name in BUNDLES}
        Path("files/expected.json").write_text(json.dumps(expected, indent=1) + "\n")
        shutil.copytree("files", FIXTURES)


if __name__ == "__main__":
    main()
