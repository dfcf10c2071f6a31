"""Toy bundles and data sets with awkward names, for tests that need no trained network."""

import csv
import json
from dataclasses import replace

from rfcrate.data import read_data_set
from rfcrate.task import Task

CLASSES = ("<img src=x>", "a & b", "круг")
PERSON, ROOM, RUN = "<i>Ann</i>", '"hall"', "<b>toy</b>"


def variant(bundle, precision="fp32", run=RUN, kind="classification", **changes):
    """The toy's graph, passed off as one precision of the run `run`."""
    provenance = {"run": run, "weights_sha256": run, "macs": 10**6}
    task = Task(kind=kind, outputs=CLASSES)
    update = {"precision": precision, "provenance": provenance, "task": task, **changes}
    return replace(bundle, manifest=bundle.manifest.model_copy(update=update))


def written(bundle, path):
    bundle.write(path)
    return path


def write_manifest(path, simulated_data, splits=("train", "validation", "test"), first=0):
    """Six simulated recordings a split. Their labels and targets are arbitrary."""
    recordings = iter(read_data_set([simulated_data])[first:])
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["path", "label", "user", "room", "split", *CLASSES])
        for split in splits:
            for index in range(6):
                user = PERSON if split == "test" else "Bo"
                label = CLASSES[index % 3]
                rows.writerow([next(recordings).path, label, user, ROOM, split, index, 1, -index])
    return path


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


def rows_of(report, measurement=-1):
    """By (precision, back end)."""
    precisions = {each["id"]: each["precision"] for each in report["variants"]}
    rows = report["measurements"][measurement]["rows"]
    return {(precisions[row["variant"]], row["backend"]): row for row in rows}
