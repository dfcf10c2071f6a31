"""The image front end: [channel, height, width] arrays to patches, with their values untouched."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, model_validator

from rfcrate.array_types import Complexes
from rfcrate.capture.arrays.parser import RADIO, ArrayFormat, plain_layout
from rfcrate.capture.packets import MAX_AXIS_LENGTH, Layout
from rfcrate.signal.patches import FrameFrontEnd

AXES = ("channel", "height", "width")
Length = Annotated[int, Field(ge=1, le=MAX_AXIS_LENGTH)]


class ImageFrontEnd(FrameFrontEnd):
    """For signals that were preprocessed elsewhere. Each array is one window."""

    packet_axes = AXES
    measures_motion = False

    kind: Literal["image"] = "image"
    arrays: ArrayFormat = ArrayFormat(axes=AXES, rate_hz=1)
    shape: tuple[Length, Length, Length]  # channels, height, width

    @model_validator(mode="after")
    def _patches_fit(self) -> ImageFrontEnd:
        if self.arrays.rate_hz is None:
            raise ValueError("images need arrays.rate_hz, not arrays.times")
        self._check_patches()
        return self

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.shape

    @property
    def fitted_layout(self) -> Layout:
        return plain_layout(RADIO, self.shape)

    @property
    def hop_duration_s(self) -> float:
        return 1 / (self.arrays.rate_hz or 1)

    @property
    def window_hops(self) -> int:
        return 1

    def image(self, frame: Complexes) -> tuple[Complexes, float]:
        return frame, 0.0
