"""What `rfcrate inspect` reports about a live radio: a few seconds of it, as if from a file."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

from rfcrate.capture import CaptureOptions, open_parser
from rfcrate.capture.reading import parse_capture
from rfcrate.errors import InputError
from rfcrate.io.console import note
from rfcrate.recipe import load_recipe
from rfcrate_runtime.diagnostics.inspection import capture_summary, packets_summary
from rfcrate_runtime.sources import Source, open_source

MAX_SECONDS = 60.0
MAX_BYTES = 2**28  # a sender that is faster than any radio ends the listening early
POLL_S = 0.1


def summarise_radio(
    spec: str, seconds: float, options: CaptureOptions, recipe: str | None = None
) -> dict[str, Any]:
    if not 0 < seconds <= MAX_SECONDS:
        fix = f"Give more than 0, and at most {MAX_SECONDS:g}."
        raise InputError("--seconds", f"cannot listen for {seconds:g} s", fix)
    parser = None if recipe is None else load_recipe(recipe).front_end.parser(spec, options)
    with open_source(spec) as source:
        note(f"{source.name}: listening for {seconds:g} s")
        blocks = _listen(source, seconds)
        if parser:
            return packets_summary(parser, blocks)
        return capture_summary(parse_capture(open_parser(source.name, options), blocks))


def _listen(source: Source, seconds: float) -> Iterator[bytes]:
    end_s, received_bytes = time.monotonic() + seconds, 0
    while time.monotonic() < end_s and received_bytes < MAX_BYTES:
        if (data := source.read(POLL_S)) is None:
            break
        received_bytes += len(data)
        yield data
    if not received_bytes:
        raise InputError(source.name, f"nothing arrived for {seconds:g} s", source.silence_fix)
