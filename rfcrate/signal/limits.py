"""How large a front end may be. Its settings come from files, and decide what is allocated."""

from __future__ import annotations

import math
from typing import TypeVar

from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.slow_time import SlowTimeFrontEnd
from rfcrate.signal.wifi.cleaning import link_count
from rfcrate.signal.wifi.front_end import WifiFrontEnd

MAX_TOKENS = 4096  # in a window; attention takes memory for their square
MAX_WINDOW_VALUES = 2**24
MAX_HOP_VALUES = 2**24  # of the signal that goes into one hop
MAX_FRAME_SAMPLES = 2048  # of WiFi; the Doppler transform is a matrix of up to their square

Checked = TypeVar("Checked", bound=FrontEnd)


def within_limits(front_end: Checked) -> Checked:
    """`front_end`, or a ValueError. What depends on the layout is checked once there is one."""
    if isinstance(front_end, WifiFrontEnd):
        samples = front_end.samples(front_end.frame_s)
        _require(samples, MAX_FRAME_SAMPLES, "samples in a frame (frame_s x rate_hz)")
    tokens = front_end.token_shape[0] if front_end.is_fitted else front_end.window_hops
    _require(tokens, MAX_TOKENS, "tokens in a window")
    if front_end.is_fitted:
        _require(math.prod(front_end.token_shape), MAX_WINDOW_VALUES, "values in a window")
        _require(_hop_values(front_end), MAX_HOP_VALUES, "values of signal for each hop")
    return front_end


def _hop_values(front_end: FrontEnd) -> int:
    rx, tx, last = front_end.fitted_layout.shape
    if isinstance(front_end, WifiFrontEnd):
        samples = front_end.frames(front_end.hop_s) * front_end.samples(front_end.frame_s)
        return samples * link_count(rx, tx) * last
    samples = front_end.samples(front_end.patch_s) if isinstance(front_end, SlowTimeFrontEnd) else 1
    return samples * rx * tx * last


def _require(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it would have {count:,} {what}, and the limit is {limit:,}")
