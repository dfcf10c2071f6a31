"""Lays the CLS token's attention over the signal that it was paid to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Complexes, Floats
from rfcrate.pages import Axis
from rfcrate.signal.front_end import FrontEnd, PatchedImage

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
    if front_end.patched_image:
        return _over_image(front_end.patched_image, window, attention)
    seconds = Axis("Seconds", 0, front_end.window_hops * front_end.hop_duration_s)
    if front_end.doppler_bin_hz is None:
        bands = np.array_split(np.abs(window), min(MAX_ROWS, window.shape[1]), axis=1)
        levels = np.stack([band.mean(1) for band in reversed(bands)])
        return Overlay(levels, attention, seconds, Axis("Value", 0, window.shape[1]))
    attention = spread_over_frames(attention, *front_end.patch_and_hop_frames)
    # Static paths have been taken out, so a spectrum has no row of its own for 0 Hz.
    spectrum = front_end.picture(window[:, None]).T[::-1]
    levels = np.insert(spectrum, len(spectrum) // 2, 0, axis=0)
    edge_hz = front_end.doppler_bin_hz * len(levels) / 2
    return Overlay(levels, attention, seconds, Axis("Doppler, Hz", -edge_hz, edge_hz))


def spread_over_frames(attention: Floats, patch_frames: int, hop_frames: int) -> Floats:
    """Patches overlap, so a frame gets the mean weight of those that hold it."""
    frames = np.arange(len(attention) * hop_frames)[:, None]
    ends = hop_frames * np.arange(1, len(attention) + 1)
    holds = (ends - patch_frames <= frames) & (frames < ends)
    return holds @ attention / holds.sum(1)


def _over_image(image: PatchedImage, window: Complexes, attention: Floats) -> Overlay:
    """Both are means over the window's frames, and the image over its channels too."""
    (channels, height, width), (rows, columns) = image.shape, image.patch
    grid = (height // rows, width // columns)
    patches = np.abs(window).reshape(-1, *grid, rows, columns, channels).mean((0, -1))
    levels = patches.transpose(0, 2, 1, 3).reshape(height, width)
    weights = np.kron(attention.reshape(-1, *grid).mean(0), np.ones((rows, columns)))
    across, up = Axis(image.column_name, 0, width), Axis(image.row_name, 0, height)
    return Overlay(levels[::-1], weights[::-1], across, up)
