"""Standard output is a real pipe that nobody reads for a while."""

import json
import os
import sys
from contextlib import suppress

import pytest

from rfcrate_runtime import Event
from rfcrate_runtime.detector import MotionState
from rfcrate_runtime.outputs.json_lines import LiveJsonLines


@pytest.mark.parametrize(
    ("old", "new", "wait_s", "key", "expected"),
    [
        (Event("a", 0, 1, 1), Event("b", 2, 3, 1), 45, "label", ["b"]),
        (Event("a", 0, 1, 1), Event("b", 2, 3, 1), 1, "label", ["a", "b"]),
        (MotionState("motion", 0), MotionState("still", 1), 45, "state", ["still"]),
    ],
)
def test_a_full_pipe_costs_only_what_grows_old(
    monkeypatch, capsys, old, new, wait_s, key, expected
):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)  # so that a write which would have blocked fails the test
    filled = 0
    with suppress(BlockingIOError):
        while True:
            filled += os.write(writer, bytes(4096))
    now_s = [0.0]
    with os.fdopen(reader, "rb") as pipe:
        with os.fdopen(writer, "w") as stdout, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stdout)
            output = LiveJsonLines(lambda: now_s[0])
            output.event(old)
            now_s[0] += wait_s
            output.event(new)
            pipe.read(filled)
            output.tick(None)
            output.close()
        assert [json.loads(line)[key] for line in pipe] == expected
    assert ("events not written: 1" in capsys.readouterr().err) == (len(expected) == 1)
