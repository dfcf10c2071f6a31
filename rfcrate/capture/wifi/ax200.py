"""The CSI of Intel's AX200 and AX210, which FeitCSI and PicoScenes both store as it comes.

For each receive chain, each transmit stream and each subcarrier there are two little-endian i16.
The card measures nothing on the pilots, so they are junk.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from rfcrate.array_types import Complexes, Ints
from rfcrate.capture.packets import Layout
from rfcrate.capture.parser import UNSUPPORTED, SkipError
from rfcrate.capture.wifi.tones import TONE_PLANS, shifted
from rfcrate.capture.wifi.whole_records import Encoding

VALUE_BYTES = 4
MAX_CHAINS = 2  # and as many streams

# At 160 MHz some firmware puts this many meaningless values between the two halves of the band.
_FILLER_TONES = {("VHT", 160): 14, ("HE", 160): 28}


def encoding(
    radio: str,
    band: tuple[str, int],
    shape: tuple[int, int, int],
    *,
    real_first: bool,
    offset: int = 0,
) -> Encoding:
    """`band` is a format and MHz, `shape` is as stored, and `offset` is added to each index."""
    name, width_mhz = band
    chains, streams, stored_tones = shape
    # A wider non-HT frame is the same 20 MHz repeated.
    plan = TONE_PLANS.get((name, 20) if name == "non-HT" else band)
    if plan is None:
        raise SkipError(f"{UNSUPPORTED} {name} frames of {width_mhz} MHz")
    tones = len(plan.subcarriers)
    filler = stored_tones - tones
    if filler not in (0, _FILLER_TONES.get(band)):
        raise SkipError(f"{UNSUPPORTED} number of subcarriers for {name} at {width_mhz} MHz")
    layout = Layout(
        radio=radio,
        rx=tuple(range(chains)),
        tx=tuple(range(streams)),
        subcarriers=shifted(plan.subcarriers, offset),
        junk=shifted(plan.pilots, offset),
    )
    kept_tones = np.r_[: tones // 2, tones // 2 + filler : stored_tones]
    kept_parts = 2 * kept_tones[:, None] + ((0, 1) if real_first else (1, 0))
    return Encoding(layout, partial(_unpack, shape, kept_parts.ravel()))


def _unpack(shape: tuple[int, int, int], kept_parts: Ints, payloads: bytes) -> Complexes:
    chains, streams, stored_tones = shape
    parts = np.frombuffer(payloads, "<i2").reshape(-1, chains, streams, 2 * stored_tones)
    return parts.take(kept_parts, axis=-1).astype(np.float32).view(np.complex64)
