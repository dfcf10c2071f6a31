"""How steadily packets come, from their times alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats

MAX_PAUSE_S = 0.5  # a gesture can hide in a longer gap
_JITTER = 0.3  # of the sender's interval: so far may a packet be from its slot
_MAX_LOST_IN_A_ROW = 30
_MIN_SHARE_IN_SLOTS = 0.75  # of the time. Packets at random times reach 0.6


@dataclass(frozen=True)
class Reception:
    rate_hz: float
    loss: float | None  # the share of packets missed; None unless the sender keeps a steady beat
    share_in_pauses: float  # of the time

    @staticmethod
    def of(time_s: Floats) -> Reception:
        gaps_s = np.diff(time_s)
        if not gaps_s.any():
            return Reception(0.0, None, 0.0)
        duration_s = float(gaps_s.sum())
        is_pause = gaps_s > MAX_PAUSE_S
        return Reception(
            rate_hz=len(gaps_s) / duration_s,
            loss=_loss(gaps_s[(gaps_s > 0) & ~is_pause]),
            share_in_pauses=float(gaps_s[is_pause].sum()) / duration_s,
        )


def _loss(gaps_s: Floats) -> float | None:
    """Not every radio numbers its packets. But a lost one leaves a gap of two intervals."""
    if len(gaps_s) < 10:
        return None
    short_s = np.quantile(gaps_s, 0.25)
    interval_s = np.median(gaps_s[gaps_s < 1.5 * short_s])
    slots = np.round(gaps_s / interval_s)
    is_in_slot = (np.abs(gaps_s / interval_s - slots) < _JITTER) & (slots <= _MAX_LOST_IN_A_ROW)
    if gaps_s[is_in_slot].sum() < _MIN_SHARE_IN_SLOTS * gaps_s.sum():
        return None
    return max(0.0, 1 - len(gaps_s) / float(slots.sum()))
