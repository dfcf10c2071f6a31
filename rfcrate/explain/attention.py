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
    """A picture of one window's signal, and the attention that each part of it got."""

    levels: Floats  # [rows, columns], top row first
    weights: Floats  # [columns] along time, or [rows, columns] over an image; 1 is an even share
    across: Axis  # horizontal
    up: Axis  # vertical


def overlay(front_end: FrontEnd, window: Complexes, attention: Floats) -> Overlay:
    """`attention` has a weight for each of the window's tokens."""
    attention = attention / (attention.mean() or 1)
    if front_end.patched_image:
        return _over_image(front_end.patched_image, window, attention)
    seconds = Axis("Seconds", 0, front_end.window_hops * front_end.hop_duration_s)
    if front_end.doppler_bin_hz is None:
        # The tokens hold no spectrum, so draw their magnitudes, pooled into a few rows.
        bands = np.array_split(np.abs(window), min(MAX_ROWS, window.shape[1]), axis=1)
        levels = np.stack([band.mean(1) for band in reversed(bands)])
        return Overlay(levels, attention, seconds, Axis("Value", 0, window.shape[1]))
    attention = spread_over_frames(attention, *front_end.patch_and_hop_frames)
    spectrum = front_end.picture(window[:, None]).T[::-1]  # [Doppler bins, frames], highest first
    # Static paths have been taken out, so the spectrum lacks a row for 0 Hz. Draw an empty one.
    levels = np.insert(spectrum, len(spectrum) // 2, 0, axis=0)
    edge_hz = front_end.doppler_bin_hz * len(levels) / 2
    return Overlay(levels, attention, seconds, Axis("Doppler, Hz", -edge_hz, edge_hz))


def spread_over_frames(attention: Floats, patch_frames: int, hop_frames: int) -> Floats:
    """Patches overlap, so a frame gets the mean weight of those that hold it."""
    frames = np.arange(len(attention) * hop_frames)[:, None]
    patch_ends = hop_frames * np.arange(1, len(attention) + 1)
    patch_starts = patch_ends - patch_frames
    holds = (patch_starts <= frames) & (frames < patch_ends)  # [frames, patches]
    return holds @ attention / holds.sum(1)


def _over_image(image: PatchedImage, window: Complexes, attention: Floats) -> Overlay:
    """The image and its attention, averaged over the window's frames and the image's channels."""
    channels, height, width = image.shape
    rows, columns = image.patch
    grid = (height // rows, width // columns)
    frames = np.abs(window).reshape(-1, *grid, rows, columns, channels)
    patches = frames.mean((0, -1))  # [grid rows, grid columns, rows, columns]
    levels = patches.transpose(0, 2, 1, 3).reshape(height, width)
    patch_weights = attention.reshape(-1, *grid).mean(0)
    weights = np.kron(patch_weights, np.ones((rows, columns)))  # each pixel gets its patch's
    across, up = Axis(image.column_name, 0, width), Axis(image.row_name, 0, height)
    return Overlay(levels[::-1], weights[::-1], across, up)
