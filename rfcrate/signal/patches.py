"""What the front ends share whose every packet is a whole frame: an image, cut into patches."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import PositiveInt

from rfcrate.array_types import Array, Complexes
from rfcrate.capture.packets import Packets
from rfcrate.signal.front_end import FrontEnd, PatchedImage, TokenStream
from rfcrate.signal.hops import Hops

STALL_FRAMES = 2.5  # one lost frame does not restart the window
MAX_FRAME_VALUES = 2**24


def cut_patches(image: Complexes, patch: tuple[int, int]) -> Complexes:
    """[channels, height, width] -> [patches, values]. Patches go row by row, and each is flattened
    as (row, column, channel), as in the authors' code."""
    (channels, height, width), (rows, columns) = image.shape, patch
    grid = image.reshape(channels, height // rows, rows, width // columns, columns)
    return grid.transpose(1, 3, 2, 4, 0).reshape(-1, rows * columns * channels)


class FrameFrontEnd(FrontEnd):
    """Each frame is one hop. The settings give its shape, so there is nothing to fit."""

    image_axis_names: ClassVar[tuple[str, str]] = ("Row", "Column")

    layout: None = None
    patch: tuple[PositiveInt, PositiveInt]  # height, width

    @property
    @abstractmethod
    def image_shape(self) -> tuple[int, int, int]:
        """(channels, height, width)"""

    @abstractmethod
    def image(self, frame: Complexes) -> tuple[Complexes, float]:
        """One packet as an image, and its `motion_db`."""

    @property
    def is_fitted(self) -> bool:
        return True

    @property
    def hop_shape(self) -> tuple[int, int]:
        (channels, height, width), (rows, columns) = self.image_shape, self.patch
        return (height // rows) * (width // columns), rows * columns * channels

    @property
    def patched_image(self) -> PatchedImage:
        return PatchedImage(self.image_shape, self.patch, *self.image_axis_names)

    def open(self) -> TokenStream:
        return FrameStream(self)

    def as_packets(self, csi: Array, time_s: Array | None = None) -> Packets:
        return self._array_as_packets(csi, time_s, 1 / self.hop_duration_s)

    def _check_patches(self) -> None:
        channels, height, width = self.image_shape
        if height % self.patch[0] or width % self.patch[1]:
            raise ValueError(f"patch {list(self.patch)} does not tile [{height}, {width}]")
        if channels * height * width > MAX_FRAME_VALUES:
            raise ValueError(f"an image may have up to {MAX_FRAME_VALUES:,} values")


class FrameStream(TokenStream):
    """A frame that begins at t lasts until the next, so its hop ends one period after t."""

    def __init__(self, settings: FrameFrontEnd) -> None:
        self._settings = settings
        self._latest_s = -np.inf

    def push(self, packets: Packets) -> Hops:
        settings, hops = self._settings, []
        for frame, time_s in zip(packets.csi, packets.time_s.tolist(), strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                image, motion_db = settings.image(frame)
            if not (np.isfinite(image).all() and np.isfinite([motion_db, time_s]).all()):
                self.non_finite_packets += 1
                continue
            restarted = time_s - self._latest_s > STALL_FRAMES * settings.hop_duration_s
            self.stalls += bool(restarted and np.isfinite(self._latest_s))
            self._latest_s = time_s
            tokens = cut_patches(image, settings.patch)[None]
            end_s = np.array([round(time_s + settings.hop_duration_s, 9)])
            hops.append(
                Hops(tokens, end_s, np.array([motion_db], np.float32), np.array([restarted]))
            )
        return Hops.join([Hops.empty(settings.hop_shape), *hops])
