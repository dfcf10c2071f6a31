"""What `rfcrate convert` writes, so that it can be read again as the capture that it came from."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import ValidationError

from rfcrate.array_types import Array, Complexes, Floats
from rfcrate.capture.arrays.contents import Contents
from rfcrate.capture.arrays.parser import RADIO
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import Layout
from rfcrate.capture.rows.encoding import Encoding
from rfcrate.capture.wifi.array_files.recording import Recording
from rfcrate.capture.wifi.array_files.times import readings_us
from rfcrate.errors import InputError


def as_arrays(layout: Layout, csi: Complexes, time_s: Floats) -> dict[str, Any]:
    arrays: dict[str, Array] = {
        "csi": csi,
        "time_s": time_s,
        "subcarriers": np.array(layout.subcarriers),
        "usable": np.isin(layout.subcarriers, layout.usable),
        "radio": np.array(layout.radio),
        "rx": np.array(layout.rx),
        "tx": np.array(layout.tx),
    }
    if layout.empty is not None:
        arrays["empty"] = np.array(layout.empty, np.int64)
    return arrays


def recognises(contents: Contents) -> bool:
    csi = contents.arrays.get("csi")
    is_csi = csi is not None and csi.ndim == 4 and csi.dtype.kind == "c"
    return is_csi and "subcarriers" in contents.arrays


def read(contents: Contents, _: CaptureOptions, source: str) -> Recording:
    csi = contents.arrays["csi"]
    layout = _layout(contents)
    if layout is None or layout.shape != csi.shape[1:]:
        cause = f"its subcarriers, usable, rx or tx do not fit its csi {list(csi.shape)}"
        raise InputError(source, cause, "Cut them as csi was cut, or convert the capture again.")
    times_us = readings_us(contents.arrays, len(csi), source)
    return Recording([(layout, Encoding("complex").decode(csi))], times_us)


def _layout(contents: Contents) -> Layout | None:
    """Older files have no radio, rx and tx."""
    arrays = contents.arrays
    _, antennas, streams, count = arrays["csi"].shape
    subcarriers = arrays["subcarriers"].ravel()
    usable = contents.notes.get("usable", arrays.get("usable", np.ones(len(subcarriers)))).ravel()
    if not len(subcarriers) == len(usable) == count or usable.dtype.kind in "SU":
        return None
    try:
        return Layout(
            radio=contents.text("radio") or RADIO,
            rx=tuple(arrays.get("rx", np.arange(antennas)).ravel().tolist()),
            tx=tuple(arrays.get("tx", np.arange(streams)).ravel().tolist()),
            subcarriers=tuple(subcarriers.tolist()),
            junk=tuple(subcarriers[usable == 0].tolist()),
            empty=tuple(arrays["empty"].ravel().tolist()) if "empty" in arrays else None,
        )
    except ValidationError:
        return None
