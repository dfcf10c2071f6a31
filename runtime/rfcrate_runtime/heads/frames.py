"""Describes a window by statistics of its frames, whenever in the window its motion happens.

A network learns to ignore whatever its own classes do not need, which is just what tells another
motion from them. The tokens still have it.

Frames are real here: [windows, time, numbers], with real and imaginary parts in turn. Where a front
end's token is not a run of frames, each token counts as one frame.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rfcrate.array_types import Bools, Complexes, Floats
from rfcrate.signal.complex_math import parts
from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.heads.linear_algebra import principal_axes
from rfcrate_runtime.heads.storage import FLOAT16, FLOAT32, ArrayTable, as_float16, pack, unpack

MAX_CHANNELS = 40  # a frame is reduced to this many principal components
MAX_FRAMES_TO_FIT = 2048
COVARIANCE_CHANNELS, COVARIANCE_LAGS = 16, (-4, 0, 4)  # the lags are in frames
FLOOR_SHARE = 0.2  # of the mean variance within a take; what varies less is taken for noise
FILTERS, FILTER_TAPS, DILATIONS = 512, 5, (1, 2, 4, 8)
PROGRESS_TERMS = 6  # enough for the order of a gesture's strokes
WINDOWS_AT_ONCE = 32
_TINY = 1e-12


def frames_of(windows: Complexes, front_end: FrontEnd) -> Floats:
    """[windows, time, numbers]. Tokens overlap, so each gives only the frames that are new."""
    tokens = parts(windows)
    if front_end.frame_values is None:
        return tokens
    _, new_frames = front_end.patch_and_hop_frames
    width = frame_width(front_end)
    count, length, _ = tokens.shape
    return tokens[:, :, -new_frames * width :].reshape(count, length * new_frames, width)


def frame_width(front_end: FrontEnd) -> int:
    return 2 * (front_end.frame_values or front_end.token_shape[1])


@dataclass(frozen=True, eq=False)
class Statistics:
    """Of some windows. Each array is [windows, numbers]."""

    profile: Floats  # what a frame looks like on average, and for how long the motion lasts
    patterns: list[Floats]  # how the frames vary: covariance, filters, progress, mean and spread

    def __getitem__(self, which: Bools | tuple[Bools, int]) -> Statistics:
        return Statistics(self.profile[which], [pattern[which] for pattern in self.patterns])

    def by_take(self, takes: int) -> Statistics:
        """As [takes, views, numbers]."""
        profile, *patterns = (
            each.reshape(takes, -1, each.shape[1]) for each in (self.profile, *self.patterns)
        )
        return Statistics(profile, patterns)


@dataclass(frozen=True, eq=False)
class Describer:
    channels: Floats
    noise_variance: Floats
    filter_taps: Floats
    filter_channels: Floats
    filter_biases: Floats

    ARRAYS: ClassVar[ArrayTable] = {
        "channels": (FLOAT16, ("frame numbers", "channels")),
        "noise_variance": (FLOAT32, ()),
        "filter_taps": (FLOAT16, ("taps", "filters")),
        "filter_channels": (FLOAT16, ("channels", "filters")),
        "filter_biases": (FLOAT32, ("filters",)),
    }

    @staticmethod
    def fit(frames: Floats) -> Describer:
        random = np.random.default_rng(0)
        rows = frames.reshape(-1, frames.shape[2])
        rows = rows[random.permutation(len(rows))[:MAX_FRAMES_TO_FIT]]
        channels = as_float16(principal_axes(rows - rows.mean(axis=0), MAX_CHANNELS))

        sample = frames[random.permutation(len(frames))[: 2 * WINDOWS_AT_ONCE]]
        series, weights = sample @ channels, _weights(sample)
        mean_variance = np.einsum("wii->wi", _lagged_covariance(series, weights)).mean()

        # As in MiniRocket, each filter reads a few channels, and half of them respond only to
        # change. Each bias lies within the range of its filter's response to the takes.
        taps: Floats = random.normal(size=(FILTER_TAPS, FILTERS))
        taps[:, ::2] -= taps[:, ::2].mean(axis=0)
        shape = channels.shape[1], FILTERS
        mixes: Floats = random.normal(size=shape) * (random.random(shape) < 0.25)
        taps, mixes = as_float16(taps), as_float16(mixes)
        responses = _filter_responses(series, taps, mixes).reshape(-1, FILTERS)
        biases = responses.mean(axis=0) + responses.std(axis=0) * random.normal(0, 0.7, FILTERS)
        noise_variance = np.array(FLOOR_SHARE * mean_variance + _TINY, np.float32)
        return Describer(channels, noise_variance, taps, mixes, biases.astype(np.float32))

    def describe(self, frames: Floats) -> Statistics:
        starts = range(0, max(len(frames), 1), WINDOWS_AT_ONCE)
        batches = [self._describe(frames[start : start + WINDOWS_AT_ONCE]) for start in starts]
        profile, *patterns = map(np.concatenate, zip(*batches, strict=True))
        return Statistics(profile, patterns)

    def to_bytes(self) -> dict[str, bytes]:
        return pack(self, self.ARRAYS)

    @staticmethod
    def from_bytes(
        members: Mapping[str, bytes], front_end: FrontEnd, sizes: dict[str, int]
    ) -> Describer:
        """`sizes` gains those of the statistics, for the arrays that read them."""
        width = frame_width(front_end)
        sizes |= {"frame numbers": width, "taps": FILTER_TAPS, "filters": FILTERS}
        describer = Describer(**unpack(members, Describer.ARRAYS, sizes))
        if sizes["channels"] > MAX_CHANNELS or describer.noise_variance <= 0:
            raise ValueError("too many channels, or no noise")
        statistics = describer.describe(np.zeros((1, 1, width), np.float32))
        sizes["profile"] = statistics.profile.shape[1]
        sizes["patterns"] = sum(pattern.shape[1] for pattern in statistics.patterns)
        return describer

    def _describe(self, frames: Floats) -> list[Floats]:
        series, weights = frames @ self.channels, _weights(frames)
        mean, deviations = _mean_and_deviations(series, weights)
        spread = np.linalg.norm(deviations, axis=1)
        frames_in_motion = 1 / (np.square(weights).sum(axis=1) + 1 / frames.shape[1] ** 2)
        # Channels are in the tokens' own unit, which the duration must share to count with them.
        duration = np.log(frames_in_motion) * 8 * np.sqrt(self.noise_variance)
        responses = _filter_responses(series, self.filter_taps, self.filter_channels)
        share_positive = (weights * (responses > self.filter_biases)).sum(axis=1)
        return [
            np.hstack([mean, duration]),
            self._log_covariance(series, weights),
            share_positive,
            _along_progress(series, weights),
            np.hstack([mean, spread]),
        ]

    def _log_covariance(self, series: Floats, weights: Floats) -> Floats:
        """The upper triangle of the matrix logarithm of the lagged covariance.

        After the logarithm, a Euclidean distance compares ratios of variances.
        """
        covariances = _lagged_covariance(series, weights)
        # log C = V diag(log w) V^T, for C = V diag(w) V^T
        eigenvalues, eigenvectors = np.linalg.eigh(covariances)
        log_eigenvalues = np.log1p(eigenvalues.clip(0) / self.noise_variance)
        logarithm = (eigenvectors * log_eigenvalues[:, None]) @ eigenvectors.swapaxes(1, 2)
        rows, columns = np.triu_indices(covariances.shape[1])
        return logarithm[:, rows, columns].astype(np.float32)


def _weights(frames: Floats) -> Floats:
    """[windows, time, 1]: each frame's share of the power, so rest and padding hardly count."""
    power = np.abs(frames).mean(axis=2, dtype=np.float64, keepdims=True) ** 2
    return (power / (power.sum(axis=1, keepdims=True) + _TINY)).astype(np.float32)


def _mean_and_deviations(series: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each deviation is scaled by the root of its weight, so that the squares sum to a variance."""
    mean = (weights * series).sum(axis=1)
    return mean, (series - mean[:, None]) * np.sqrt(weights)


def _delayed(series: Floats, lag: int) -> Floats:
    """The series `lag` frames later. Its first and last frames stand in for what lies beyond."""
    length = series.shape[1]
    return series[:, (np.arange(length) - lag).clip(0, length - 1)]


def _lagged_covariance(series: Floats, weights: Floats) -> Floats:
    """Which speeds, directions and antennas rise and fall together, and which follow which."""
    strongest = series[:, :, :COVARIANCE_CHANNELS]
    stacked = np.concatenate([_delayed(strongest, lag) for lag in COVARIANCE_LAGS], axis=2)
    _, deviations = _mean_and_deviations(stacked, weights)
    return deviations.swapaxes(1, 2).astype(np.float64) @ deviations


def _filter_responses(series: Floats, taps: Floats, mixes: Floats) -> Floats:
    """[windows, time, filters]. Each dilation has an equal share of the filters."""
    shares = np.split(np.arange(FILTERS), len(DILATIONS))
    offsets = [tap - FILTER_TAPS // 2 for tap in range(FILTER_TAPS)]
    responses = []
    for dilation, which in zip(DILATIONS, shares, strict=True):
        stacked = np.concatenate([_delayed(series, dilation * each) for each in offsets], axis=2)
        kernels = taps[:, None, which] * mixes[:, which]  # [taps, channels, filters]
        responses.append(stacked @ kernels.reshape(-1, len(which)))
    return np.concatenate(responses, axis=2)


def _along_progress(series: Floats, weights: Floats) -> Floats:
    """The first terms of a cosine transform, along the share of the motion that has passed.

    Unlike one along time, it is the same for a motion that starts later or goes faster.
    """
    progress = weights.cumsum(axis=1) - weights / 2  # [windows, time, 1]
    cosines = np.cos(np.pi * progress * np.arange(PROGRESS_TERMS, dtype=np.float32))
    terms = (weights * cosines).swapaxes(1, 2) @ series  # [windows, terms, channels]
    return terms.reshape(len(series), PROGRESS_TERMS * series.shape[2])
