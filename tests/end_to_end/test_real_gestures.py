"""The main job on real recordings: train nano, export INT8, and replay later takes in the loop.

Chance is 17%. The floors are some ten points under what a sound build reaches, which leaves room
for another processor's rounding, and far above what a broken front end or trainer reaches.
"""

import csv
import json

from rfcrate_runtime import Model
from tests.support.commands import succeed

PEOPLE = {"u1", "u3"}
BRIEF = ["training.epochs=14", "augment.variants=3", "validation.users=[]", "validation.refit=0"]
MIN_ACCURACY = 0.75
MIN_EVENT_RECALL = 0.6  # rejecting unknown motion costs some known takes too
MIN_EVENT_PRECISION = 0.7
MIN_REPLAYED_RECALL = 0.7


def rows_of_some_people(folder):
    with (folder / "manifest.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["user"] in PEOPLE]
    return [{**row, "path": folder / row["path"]} for row in rows]


def write_manifest(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def labels_in(model, path):
    stream = model.stream()
    stream.push_bytes(path.read_bytes())
    stream.finish()
    return [event.label for event in stream.events()]


def test_nano_in_int8_recognises_real_gestures(cli, shared_data, tmp_path):
    manifest, run, bundle = tmp_path / "takes.csv", tmp_path / "run", tmp_path / "gestures.rfc"
    rows = rows_of_some_people(shared_data / "gestures")
    write_manifest(manifest, rows)

    recipe = ["--config", "wifi-gesture", "--size", "nano", *BRIEF]
    succeed("train", "--data", manifest, "--out", run, *recipe)
    succeed("export", run, "--engine", "int8", "--out", bundle)

    figures = json.loads(cli("eval", bundle, "--data", manifest, "--stream", "--json").stdout)
    assert (figures["split"], figures["precision"], figures["count"]) == ("test", "int8", 72)
    assert figures["accuracy"] >= MIN_ACCURACY
    assert figures["stream"]["event_recall"] >= MIN_EVENT_RECALL
    assert figures["stream"]["event_precision"] >= MIN_EVENT_PRECISION

    # `eval` joins tokens. This goes from each file's bytes to its events, as a live radio does.
    takes = [row for row in rows if row["split"] == "test"]
    with Model(bundle) as model:
        right = sum(labels_in(model, take["path"]) == [take["label"]] for take in takes)
    assert right / len(takes) >= MIN_REPLAYED_RECALL
