"""The FMCW front end: each frame of raw chirps to patches of a range-azimuth image."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture import CaptureOptions, Parser
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.radar.dca1000 import Dca1000Parser, Frame, Numbers, recording_blocks
from rfcrate.capture.reading import report_once
from rfcrate.signal.complex_math import power
from rfcrate.signal.front_end import DEFAULT_OPTIONS
from rfcrate.signal.hops import Hops
from rfcrate.signal.patches import MAX_FRAME_VALUES, FrameFrontEnd
from rfcrate.signal.radar.cube import RadarCube, centred

FolderName = Annotated[str, Field(pattern=r"^\w[\w .-]*$")]
IWR1843_TRANSMITTERS = ((0.0, 0.0), (2.0, 1.0), (4.0, 0.0))
_TINY = 1e-20


class FmcwFrontEnd(FrameFrontEnd):
    """The defaults are those of one of HuPR's radars.

    The image has a row for each range bin, a column for each azimuth bin, and a channel for each
    radar and elevation bin.
    """

    packet_axes = ("rx", "chirp", "sample")
    image_axis_names = ("Range bin", "Azimuth bin")
    sender_option = None
    later_fields = (*FrameFrontEnd.later_fields, "lanes", "numbers")

    kind: Literal["fmcw"] = "fmcw"
    radars: tuple[FolderName, ...] = Field((), max_length=8)  # subfolders; () is a single file
    rate_hz: float = Field(10, gt=0, le=10_000)  # frames a second
    chirps: int = Field(192, ge=2, le=4096)  # in a frame, of all transmitters together
    receivers: int = Field(4, ge=1, le=64)
    samples: int = Field(256, ge=8, le=4096, multiple_of=2)  # in a chirp
    lanes: Literal[2, 4] = 2  # of LVDS, which set the order of the samples: 4 on an AWR1243
    numbers: Numbers = "twos-complement"
    # Positions (across, up) in half wavelengths, in the order in which they chirp.
    transmitters: tuple[tuple[float, float], ...] = Field(
        IWR1843_TRANSMITTERS, min_length=1, max_length=16
    )
    first_range_bin: int = Field(31, ge=0)
    range_bins: PositiveInt = 64
    doppler_bins: int = Field(16, ge=2)
    azimuth_bins: int = Field(64, ge=1, le=256)
    elevation_bins: int = Field(8, ge=1, le=64)
    # How the Doppler axis is folded away. The paper takes the complex mean, whose phase turns a
    # full circle with every 2 mm of range. `power` drops that phase, and did better in simulation.
    doppler: Literal["power", "mean"] = "power"
    patch: tuple[PositiveInt, PositiveInt] = (16, 16)
    window_frames: int = Field(1, ge=1, le=1024)

    @model_validator(mode="after")
    def _bins_fit(self) -> FmcwFrontEnd:
        loops, extra = divmod(self.chirps, len(self.transmitters))
        if extra:
            raise ValueError(
                f"{len(self.transmitters)} transmitters cannot share {self.chirps} chirps"
            )
        if self.lanes == 4 and self.receivers > 4:
            raise ValueError("4 lanes carry at most 4 receivers")
        if self.doppler_bins > loops:
            raise ValueError(f"doppler_bins can be at most {loops}, the chirps of one transmitter")
        if self.first_range_bin + self.range_bins > self.samples:
            raise ValueError(f"first_range_bin + range_bins can be at most {self.samples} samples")
        cube = self.doppler_bins * self.range_bins * self.azimuth_bins * self.elevation_bins
        if max(cube, self.chirps * self.receivers * self.samples) > MAX_FRAME_VALUES:
            raise ValueError(f"a frame and its spectrum may have up to {MAX_FRAME_VALUES:,} values")
        self._check_patches()
        return self

    @property
    def frame(self) -> Frame:
        radars = len(self.radars) or 1
        return Frame(radars, self.chirps, self.receivers, self.samples, self.lanes, self.numbers)

    @property
    def fitted_layout(self) -> Layout:
        return self.frame.layout

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.frame.radars * self.elevation_bins, self.range_bins, self.azimuth_bins

    @property
    def hop_duration_s(self) -> float:
        return 1 / self.rate_hz

    @property
    def window_hops(self) -> int:
        return self.window_frames

    def image(self, frame: Complexes) -> tuple[Complexes, float]:
        cube = _cube_of(self)
        images = []
        moving_power = static_power = 0.0
        for radar in frame.reshape(-1, self.receivers, self.chirps, self.samples):
            profiles = cube.range_profiles(radar)  # [receivers, transmitters, loops, range]
            mean_chirp = profiles.mean(2, keepdims=True)
            moving_by_range = power(profiles - mean_chirp).mean((0, 1, 2))
            moving_power += float(moving_by_range.max())
            static_power += float(power(mean_chirp).mean())
            spectrum = cube.spectrum(profiles)
            image = (
                _level_and_speed(spectrum) if self.doppler == "power" else _complex_mean(spectrum)
            )
            images.append(image.swapaxes(0, 1))  # [elevation, range, azimuth]
        motion_db = 10 * np.log10((moving_power + _TINY) / (static_power + _TINY))
        return np.concatenate(images), float(motion_db)

    def picture(self, tokens: Complexes) -> Floats:
        """Levels [frames, range bins], from near to far."""
        patch_rows, patch_columns = self.patch
        down, across = self.range_bins // patch_rows, self.azimuth_bins // patch_columns
        row_values = tokens.shape[-1] // patch_rows
        patches = np.abs(tokens).reshape(-1, down, across, patch_rows, row_values)
        return patches.max((2, 4)).reshape(-1, self.range_bins)

    def blocks(self, path: Path) -> Iterator[bytes] | None:
        return None if self.arrays else recording_blocks(path, self.frame, self.radars)

    def read(self, path: Path, options: CaptureOptions = DEFAULT_OPTIONS) -> list[Packets]:
        return list(self._frames(path, options))

    def tokenise_file(self, path: Path, options: CaptureOptions = DEFAULT_OPTIONS) -> Hops:
        """Holds one raw frame at a time: a minute of HuPR would take 1.9 GB."""
        return self.tokenise(self._frames(path, options), path)

    def _frames(self, path: Path, options: CaptureOptions) -> Iterator[Packets]:
        if (blocks := self.blocks(path)) is None:
            yield from super().read(path, options)
            return
        parser = self.parser(str(path), options)
        for block in blocks:
            yield from parser.feed(block)
        report_once(path, parser.warnings)

    def _radio_parser(self, source: str, options: CaptureOptions) -> Parser:
        return Dca1000Parser(source, self.frame, options.rate_hz or self.rate_hz)


@lru_cache(maxsize=4)
def _cube_of(radar: FmcwFrontEnd) -> RadarCube:
    return RadarCube(
        (radar.receivers, radar.chirps, radar.samples),
        radar.transmitters,
        range(radar.first_range_bin, radar.first_range_bin + radar.range_bins),
        radar.doppler_bins,
        (radar.azimuth_bins, radar.elevation_bins),
    )


def _level_and_speed(spectrum: Complexes) -> Complexes:
    """Folds [Doppler, ...] into level * (1 + i speed).

    The level is the log of the total power, and the speed is the mean Doppler bin, scaled to +-1.
    """
    powers, doppler_bins = power(spectrum), len(spectrum)
    total = powers.sum(0)
    bin_speeds = (centred(doppler_bins) / (doppler_bins / 2)).astype(np.float32)
    speed = np.tensordot(bin_speeds, powers, 1) / (total + _TINY)
    level = np.log1p(total / (total.mean() + _TINY))
    return (level * (1 + 1j * speed)).astype(np.complex64)


def _complex_mean(spectrum: Complexes) -> Complexes:
    """The paper's complex mean over Doppler, at unit power."""
    mean = spectrum.mean(0)
    return (mean / np.sqrt(power(mean).mean() + _TINY)).astype(np.complex64)
