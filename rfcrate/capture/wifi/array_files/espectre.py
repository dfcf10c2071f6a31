"""ESPectre's recordings: an .npz whose `csi_data` is int8 [packets, values], imaginary first.

Version 2 saves only the `duration_ms` from the first packet to the last. Version 3 adds a clock
reading and the kind of frame for each packet. The `label` is never read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rfcrate.array_types import Array, Complexes, Ints
from rfcrate.capture.arrays.contents import Contents
from rfcrate.capture.options import RATE_RANGE_HZ, CaptureOptions
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import SkipError
from rfcrate.capture.rows.row_format import RowFormat
from rfcrate.capture.rows.subcarriers import ORDER_ADVICE
from rfcrate.capture.wifi import esp32, espectre_chips
from rfcrate.capture.wifi.array_files import times
from rfcrate.capture.wifi.array_files.recording import (
    Recording,
    evenly_spaced_us,
)
from rfcrate.capture.wifi.clock import COUNTER_WRAP_US, NO_WRAP_US
from rfcrate.errors import InputError

OTHER_FRAME = "other kind of frame"
_CSI_KEYS = ("csi_data", "iq_raw")  # the second is from its earliest files
_FRAME_KEYS = ("phy_mode", "ltf_type", "channel_width")
# The first is the clock of its live stream too.
_WRAP_US_BY_CLOCK = {"device_ticks_us": NO_WRAP_US, "wifi_rx_ts_us": COUNTER_WRAP_US}


def recognises(contents: Contents) -> bool:
    """Many scripts name an array csi_data, so it takes one more of ESPectre's keys."""
    rows = _rows(contents)
    has_own_key = any(key in contents.arrays for key in ("num_subcarriers", "duration_ms"))
    return rows.ndim == 2 and rows.dtype.kind == "i" and has_own_key


def read(contents: Contents, options: CaptureOptions, source: str) -> Recording:
    rows = _rows(contents)
    stated = _scalar(contents.arrays, "num_subcarriers")
    if stated is not None and 2 * stated != rows.shape[1]:
        cause = f"states {stated:g} subcarriers, but has {rows.shape[1]} numbers for each packet"
        raise InputError(source, cause, "Give the file as ESPectre saved it.")
    if not rows.size:
        return Recording([], None)
    kept = _is_of_commonest_frame(contents, len(rows))
    readings_us, wrap_us = _readings_us(contents.arrays, len(rows), source)
    return Recording(
        [_csi(rows[kept], contents.text("chip"), options, source)],
        None if readings_us is None else readings_us[kept],
        wrap_us,
        Counter({OTHER_FRAME: int((~kept).sum())}),
    )


def _rows(contents: Contents) -> Array:
    return next((contents.arrays[key] for key in _CSI_KEYS if key in contents.arrays), np.zeros(0))


def _csi(rows: Array, chip: str, options: CaptureOptions, source: str) -> tuple[Layout, Complexes]:
    if rows.shape[1] != 2 * espectre_chips.BINS:
        return _wider_csi(rows, options, source)
    # The nulls come first, because version 3 saves every chip's subcarriers centred.
    name = chip.lower().removeprefix("esp32-")
    order = espectre_chips.order_of_nulls(rows) or options.order
    order = order or espectre_chips.ORDER_BY_CHIP.get(name)
    if order is None:
        cause = "names no known chip, and has no nulls that show the order of its subcarriers"
        raise InputError(source, cause, ORDER_ADVICE)
    return esp32.LLTF_LAYOUT, espectre_chips.centred_csi(rows, order)


def _wider_csi(rows: Array, options: CaptureOptions, source: str) -> tuple[Layout, Complexes]:
    """Early versions saved the chip's whole buffer. It is read as a live one is, if it can be."""
    with suppress(SkipError):
        found = [esp32.any_field(row.tobytes()) for row in rows.astype("<i2")]
        if len(bands := {band for band, _ in found}) == 1:
            return esp32.unpack(bands.pop(), [field for _, field in found])
    row_format = RowFormat.of(rows, replace(options, values="qi"), source)
    return row_format.layout(esp32.LLTF_LAYOUT.radio), row_format.csi(rows)[:, None, None]


def _is_of_commonest_frame(contents: Contents, count: int) -> Array:
    """Another training field or bandwidth gives other values, which would look like motion."""
    kinds = np.zeros(count, np.int64)
    for key in _FRAME_KEYS:
        column = contents.arrays.get(key, contents.notes.get(key))
        if column is not None and column.shape == (count,):
            _, codes = np.unique(column, return_inverse=True)
            _, kinds = np.unique(kinds * count + codes, return_inverse=True)
    is_commonest: Array = kinds == np.bincount(kinds).argmax()
    return is_commonest


def _readings_us(arrays: Mapping[str, Array], count: int, source: str) -> tuple[Ints | None, int]:
    """Each packet's clock reading, and where that clock wraps."""
    for key, wrap_us in _WRAP_US_BY_CLOCK.items():
        readings = arrays.get(key)
        if readings is None or readings.shape != (count,) or readings.dtype.kind not in "iu":
            continue
        if readings[1:].all():  # a packet that came without a reading is saved with 0
            return readings.astype(np.int64) % wrap_us, wrap_us
    if (readings_us := times.readings_us(arrays, count, source)) is not None:
        return readings_us, NO_WRAP_US
    duration_ms = _scalar(arrays, "duration_ms")
    rate_hz = 1000 * (count - 1) / duration_ms if duration_ms else 0
    lowest_hz, highest_hz = RATE_RANGE_HZ
    if lowest_hz <= rate_hz <= highest_hz:
        return evenly_spaced_us(0, count, rate_hz), NO_WRAP_US
    return None, NO_WRAP_US


def _scalar(arrays: Mapping[str, Array], key: str) -> float | None:
    array = arrays.get(key)
    return float(array.real.item()) if array is not None and array.size == 1 else None
