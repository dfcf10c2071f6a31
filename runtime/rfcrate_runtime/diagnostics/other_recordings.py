"""What `rfcrate inspect` reports about recordings that are not WiFi captures."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rfcrate.capture import CaptureOptions, Parser
from rfcrate.capture.arrays import containers
from rfcrate.capture.framing.blocks import file_blocks, file_head
from rfcrate.capture.parser import BLOCK_BYTES
from rfcrate.capture.uwb.operanet import OperanetParser
from rfcrate.errors import InputError
from rfcrate.io.files import open_binary, read_bytes
from rfcrate.io.zips import MAX_BYTES, open_zip
from rfcrate.signal import FrontEnd


def summarise_by_content(path: Path, options: CaptureOptions) -> dict[str, Any] | None:
    """Arrays and UWB logs. None for anything else."""
    if not path.is_file():  # a look into a pipe would use up its first bytes
        return None
    head = file_head(path, BLOCK_BYTES)
    container = containers.container(head)
    if container and (container != "npz" or _holds_only_arrays(path)):
        return _arrays_summary(path, container)
    if b"cir1" in head.replace(b"\0", b"").partition(b"\n")[0].lower():
        parser = OperanetParser(str(path), None, options)
        summary = _packets_summary(parser, file_blocks(path))
        return {**summary, "link": parser.link, "links": dict(sorted(parser.links.items()))}
    return None


def summarise_as_declared(
    path: Path, front_end: FrontEnd, options: CaptureOptions
) -> dict[str, Any]:
    """Any recording, as this front end reads it. A radar's file says nothing about itself."""
    blocks = front_end.blocks(path) or file_blocks(path)
    return _packets_summary(front_end.parser(str(path), options), blocks)


def _packets_summary(parser: Parser, blocks: Iterable[bytes]) -> dict[str, Any]:
    runs = [(run.layout, run.time_s) for block in blocks for run in parser.feed(block)]
    runs += [(run.layout, run.time_s) for run in parser.finish()]
    layout, time_s = runs[0][0], np.concatenate([times for _, times in runs])
    duration_s = float(np.ptp(time_s))
    return {
        "kind": "capture",
        "format": layout.radio,
        "packets": len(time_s),
        "packet_shape": list(layout.shape),
        "rate_hz": float(f"{(len(time_s) - 1) / duration_s:.5g}") if duration_s else None,
        "duration_s": round(duration_s, 6),
        "longest_gap_s": round(float(np.diff(time_s).max(initial=0)), 6),
        "skipped": dict(sorted(parser.skipped.items())),
        "warnings": list(parser.warnings),
    }


def _holds_only_arrays(path: Path) -> bool:
    """A bundle is a zip file too."""
    with suppress(InputError), open_binary(path) as file, open_zip(file, path, "") as archive:
        return all(name.endswith(".npy") for name in archive.sizes)
    return path.suffix.lower() == ".npz"


def _arrays_summary(path: Path, container: str) -> dict[str, Any]:
    data = read_bytes(path, MAX_BYTES)
    if container != "npy":
        arrays = containers.named_arrays(data, path)
    elif whole := containers.first_npy(data, path):
        arrays = {path.stem: whole[0]}
    else:
        raise InputError(path, "ends in the middle of its array", "Copy or save it again.")
    return {
        "kind": "arrays",
        "format": container,
        "shapes": {name: list(array.shape) for name, array in arrays.items()},
        "types": {name: array.dtype.name for name, array in arrays.items()},
    }
