"""The order of the 64 subcarriers that ESPectre sends and saves, for its streams and its files.

Version 2 passes on the chip's own order, and version 3 centres every chip's. The values are the
long training field of 802.11n. They get the layout of an ESP32's log, so that one model takes both.
"""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Array, Complexes
from rfcrate.capture.rows.encoding import Encoding
from rfcrate.capture.wifi.esp32 import NULLS_BY_ORDER

BINS = 64
# The chip's own order, by its name. The Wi-Fi 6 chips ascend from -32.
ORDER_BY_CHIP = {
    "esp32": "fft",
    "s2": "fft",
    "s3": "fft",
    "c3": "fft",
    "c5": "centred",
    "c6": "centred",
}


def order_of_nulls(rows: Array) -> str | None:
    """The order whose guard bins most of `rows` [packets, 128] leave empty, if there is one."""
    is_null: Array = ~np.asarray(rows.reshape(-1, BINS, 2).any(axis=2))
    is_null = is_null[~is_null.all(axis=1)]  # an empty packet shows nothing
    shown = [
        order
        for order, nulls in NULLS_BY_ORDER.items()
        if 2 * is_null[:, list(nulls)].all(axis=1).sum() > len(is_null)
    ]
    return shown[0] if len(shown) == 1 else None


def centred_csi(rows: Array, order: str) -> Complexes:
    """[packets, 128], imaginary parts first -> [packets, 1, 1, 64] in ascending order."""
    csi = Encoding("qi").decode(rows).reshape(-1, 1, 1, BINS)
    return np.roll(csi, BINS // 2, axis=-1) if order == "fft" else csi
