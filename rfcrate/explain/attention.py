"""Lays the CLS token's attention over the signal that it was paid to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.pages import Axis
from rfcrate.signal import FrontEnd, WifiFrontEnd
from rfcrate.signal.patches import FrameFrontEnd
from rfcrate.signal.slow_time import SlowTimeFrontEnd

MAX_ROWS = 64


@dataclass(frozen=True)
class Overlay:
    levels: Floats  # [rows, columns], top row first
    weights: Floats  # [columns] along time, or [rows, columns] over an image; 1 is an even share
    across: Axis
    up: Axis


def overlay(front_end: FrontEnd, window: Complexes, attention: Floats) -> Overlay:
    """`attention` has a weight for each of the window's tokens."""
    attention = attention / (attention.mean() or 1)
    if isinstance(front_end, FrameFrontEnd):
        return _over_image(front_end, window, attention)
    seconds = Axis("Seconds", 0, front_end.window_hops * front_end.hop_duration_s)
    if isinstance(front_end, WifiFrontEnd):
        patch_frames, hop_frames = map(front_end.frames, (front_end.patch_s, front_end.hop_s))
        attention = spread_over_frames(attention, patch_frames, hop_frames)
        bin_hz = front_end.rate_hz / front_end.samples(front_end.frame_s)
    elif isinstance(front_end, SlowTimeFrontEnd) and front_end.patches == "spectrum":
        bin_hz = 1 / front_end.hop_span_s
    else:
        bands = np.array_split(np.abs(window), min(MAX_ROWS, window.shape[1]), axis=1)
        levels = np.stack([band.mean(1) for band in reversed(bands)])
        return Overlay(levels, attention, seconds, Axis("Value", 0, window.shape[1]))
    # Static paths have been taken out, so a spectrum has no row of its own for 0 Hz.
    spectrum = front_end.picture(window[:, None]).T[::-1]
    levels = np.insert(spectrum, len(spectrum) // 2, 0, axis=0)
    edge_hz = bin_hz * len(levels) / 2
    return Overlay(levels, attention, seconds, Axis("Doppler, Hz", -edge_hz, edge_hz))


def spread_over_frames(attention: Floats, patch_frames: int, hop_frames: int) -> Floats:
    """Patches overlap, so a frame gets the mean weight of those that hold it."""
    frames = np.arange(len(attention) * hop_frames)[:, None]
    ends = hop_frames * np.arange(1, len(attention) + 1)
    holds = (ends - patch_frames <= frames) & (frames < ends)
    return holds @ attention / holds.sum(1)


def _over_image(front_end: FrameFrontEnd, window: Complexes, attention: Floats) -> Overlay:
    """Both are means over the window's frames, and the image over its channels too."""
    (channels, height, width), (rows, columns) = front_end.image_shape, front_end.patch
    grid = (height // rows, width // columns)
    patches = np.abs(window).reshape(-1, *grid, rows, columns, channels).mean((0, -1))
    levels = patches.transpose(0, 2, 1, 3).reshape(height, width)
    weights = np.kron(attention.reshape(-1, *grid).mean(0), np.ones((rows, columns)))
    sides = ("Azimuth bin", "Range bin") if front_end.kind == "fmcw" else ("Column", "Row")
    across, up = Axis(sides[0], 0, width), Axis(sides[1], 0, height)
    return Overlay(levels[::-1], weights[::-1], across, up)
