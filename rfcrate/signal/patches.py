"""The base of the front ends that turn each packet into an image, and cut that into patches."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import PositiveInt

from rfcrate.array_types import Complexes
from rfcrate.capture.packets import Packets
from rfcrate.signal.front_end import FrontEnd, PatchedImage, TokenStream
from rfcrate.signal.hops import Hops

STALL_FRAMES = 2.5  # a longer gap restarts the window, so one lost frame does not
MAX_FRAME_VALUES = 2**24


def cut_patches(image: Complexes, patch: tuple[int, int]) -> Complexes:
    """[channels, height, width] -> [patches, values]. Patches go row by row, and each is flattened
    as (row, column, channel), as in the authors' code."""
    (channels, height, width), (rows, columns) = image.shape, patch
    grid = image.reshape(channels, height // rows, rows, width // columns, columns)
    patches = grid.transpose(1, 3, 2, 4, 0)  # [patches down, patches across, row, column, channel]
    return patches.reshape(-1, rows * columns * channels)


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
            if restarted and np.isfinite(self._latest_s):  # the first frame follows no stall
                self.stalls += 1
            self._latest_s = time_s
            tokens = cut_patches(image, settings.patch)
            end_s = round(time_s + settings.hop_duration_s, 9)
            hops.append(Hops.single(tokens, end_s, motion_db, restarted))
        return Hops.join([Hops.empty(settings.hop_shape), *hops])
