"""What the Linux 802.11n CSI Tool's read_bf_file gives in MATLAB, saved as a .mat file.

It is a cell for each packet, with a struct whose `csi` is [tx, rx, 30]. Cells that were reserved
but not filled are empty. An array of the structs, or cells of `csi` alone, are read too.
"""

from __future__ import annotations

from collections import Counter
from functools import cache
from itertools import groupby

import numpy as np

from rfcrate.array_types import Array
from rfcrate.capture.arrays.contents import BARE, Cells, Contents, Record
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import DAMAGED, SkipError
from rfcrate.capture.rows.encoding import Encoding
from rfcrate.capture.wifi import intel5300
from rfcrate.capture.wifi.array_files.recording import Recording
from rfcrate.capture.wifi.clock import COUNTER_WRAP_US
from rfcrate.errors import InputError

FIELDS = ("csi", "timestamp_low", "perm", "rate", BARE)
_SUBCARRIERS = len(intel5300.SUBCARRIERS_20_MHZ)
_ANTENNAS = (1, 2, 3)


def recognises(contents: Contents) -> bool:
    return bool(_traces(contents))


def read(contents: Contents, _: CaptureOptions, source: str) -> Recording:
    (name, trace), *others = _traces(contents).items()
    if others:
        cause = f"holds several traces of the CSI Tool, such as {name:.80} and {others[0][0]:.80}"
        raise InputError(source, cause, "Save each in a file of its own.")
    has_clock = any("timestamp_low" in record for record in trace.records)
    skipped = Counter[str]()
    packets, readings_us = [], []
    for record in trace.records:
        if not any(array.size for array in record.values()):
            continue
        try:
            packet = _packet(record)
            readings_us.append(_unsigned(record.get("timestamp_low")) if has_clock else 0)
            packets.append(packet)
        except SkipError as reason:
            skipped[str(reason)] += 1
    runs = []
    for _id, run in groupby(packets, key=lambda packet: id(packet[0])):  # layouts are cached
        layouts, matrices = zip(*run, strict=True)
        runs.append((layouts[0], Encoding("complex").decode(np.stack(matrices))))
    readings = np.array(readings_us, np.int64) if has_clock else None
    return Recording(runs, readings, COUNTER_WRAP_US, skipped)


def _traces(contents: Contents) -> dict[str, Cells]:
    """Those with the tool's structs, or else those with its matrices alone."""
    for field in ("csi", BARE):
        traces = {
            name: cells
            for name, cells in contents.cells.items()
            if any(_is_matrix(record.get(field)) for record in cells.records)
        }
        if traces:
            return traces
    return {}


def _is_matrix(csi: Array | None) -> bool:
    shape = () if csi is None else csi.shape
    return shape[2:] == (_SUBCARRIERS,) and set(shape[:2]) <= set(_ANTENNAS)


def _packet(record: Record) -> tuple[Layout, Array]:
    """Its layout, and its values as [rx, tx, subcarriers]."""
    csi = record.get("csi", record.get(BARE))
    if csi is None or not _is_matrix(csi):
        raise SkipError(DAMAGED)
    streams, chains, _ = csi.shape
    perm = record["perm"].ravel().tolist() if "perm" in record else list(_ANTENNAS[:chains])
    antennas = perm[:chains]  # of each chain, from 1
    if len(set(antennas) & set(_ANTENNAS)) < chains:
        raise SkipError(intel5300.BAD_ANTENNAS)
    # read_bf_file has sorted the chains by antenna only if all of perm adds up to 1 + ... + Nrx.
    # With two chains it does not, since perm names a third antenna too.
    if sum(perm) != sum(_ANTENNAS[:chains]):
        csi = csi[:, np.argsort(antennas)]
    rx = tuple(antenna - 1 for antenna in _ANTENNAS if antenna in antennas)
    is_40_mhz = "rate" in record and bool(_unsigned(record["rate"]) & intel5300.FLAG_40_MHZ)
    return _layout(rx, streams, is_40_mhz), csi.swapaxes(0, 1)


def _unsigned(field: Array | None) -> int:
    """The value of a field that the card reports as an integer of up to 32 bits."""
    if field is None or field.size != 1 or not 0 <= field.real.item() < COUNTER_WRAP_US:
        raise SkipError(DAMAGED)
    return int(field.real.item())


@cache
def _layout(rx: tuple[int, ...], streams: int, is_40_mhz: bool) -> Layout:
    subcarriers = intel5300.SUBCARRIERS_40_MHZ if is_40_mhz else intel5300.SUBCARRIERS_20_MHZ
    return Layout(radio="intel5300", rx=rx, tx=tuple(range(streams)), subcarriers=subcarriers)
