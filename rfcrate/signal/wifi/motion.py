"""Whether anything moves, from the CSI of any WiFi radio, with no model and no calibration.

A moving path changes the amplitudes smoothly, in time and across subcarriers. A receiver's noise
is white in both. So the level at rest need not be remembered from a quiet moment: the same second
of packets shows it, and a stream may begin in motion.

    change          how far a packet is from those 0.1 to 0.4 s before it, in bands of subcarriers
    noise in time   how far it is from the two just before it
    noise in band   the change that neighbouring subcarriers do not share

At rest the three are alike. Each is taken to the nearer of two packets, so that a stray packet,
or a radio that flips between two responses, does not pass for motion.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rfcrate.array_types import Floats, Ints
from rfcrate.capture import Layout, Packets
from rfcrate.errors import InputError

# Above rest. Still rooms reach about 1 dB, and a person moving about gives 3 to 8.
MOTION_DB = 2.0
STILL_DB = 1.25  # below it nothing moves: faint real gestures reach about 1.6
MAX_ABOVE_REST_DB = 8.0  # each packet is clipped to it, so that a few cannot outweigh the others
MAKE_MOTION_SEEN = (
    "Move between the two radios or nearer to them, until rfcrate watch shows the motion"
)

_WINDOW_S = 1.0  # that a level is averaged over
_MIN_WINDOW_PACKETS = 8  # at a very low rate, the window grows to hold them
_STEP_S = 0.1  # from one level to the next
_MIN_LAG_S, _MAX_LAG_S = 0.1, 0.4  # long enough for a hand to move, and too short for a breath
_NEIGHBOURS = 2  # with more, a motion that keeps passing through one place would go unseen
_WARM_UP_PACKETS = _NEIGHBOURS + 1
_MAX_GAP_S = 2.0  # a longer pause starts the measure again
_MIN_INTERVAL_S = 0.0049  # the packets of a burst share their errors, so only one of them counts
_MAX_REPEAT_S = 0.25  # a copy of a recent packet is a duplicate, unless nothing else comes
_LOWEST_REST_DB = -50.0  # below it, a very clean link would report breathing and drift

# Fast motion adds to the noise in time, so the noise in band stands in where it is lower. Walking
# shifts a path by up to about 30 Hz: below this rate it looks white in time, and only that counts.
_MIN_RATE_FOR_TIME_HZ = 35.0
# Some chips smooth across subcarriers, which hides up to this much of their noise in band.
_SMOOTHING_DB = 7.0
_SPARE_MARGIN_DB = 2.5  # more, where the noise in time is there to find the faint motions


@dataclass(frozen=True)
class MotionLevel:
    """Of the second that ends at `time_s`."""

    time_s: float
    above_rest_db: float  # near or below 0 at rest
    rest_db: float  # the noise, against the power of the whole signal


def motion_levels(packets: Packets) -> list[MotionLevel]:
    """Ten levels a second for a whole recording, or none if it is too short."""
    meter = MotionMeter(packets.layout)
    return meter.push(packets) + meter.finish()


def is_motionless(packets: Packets) -> bool:
    """Whether a take surely holds no motion. A faint or very short one has the benefit of doubt."""
    levels = motion_levels(packets) if len(packets.layout.usable) > 1 else []
    return bool(levels) and all(level.above_rest_db < STILL_DB for level in levels)


class MotionMeter:
    """Causal: a level rests on no later packet. How the packets are chunked does not matter."""

    def __init__(self, layout: Layout) -> None:
        if len(layout.usable) < 2:
            problem = "has fewer than two usable subcarriers"
            raise InputError(layout, problem, "Use another capture.")
        self._usable = np.searchsorted(layout.subcarriers, layout.usable)
        self._band_width = min(max(len(self._usable) // 10, 2), 5)
        self._kept_s = -math.inf
        self._kept_bytes: deque[bytes] = deque(maxlen=_WARM_UP_PACKETS)
        # The newest packets, which later ones are compared with
        self._past_s: Floats = np.zeros(0)
        self._past: Floats = np.zeros((0, len(layout.rx) * len(layout.tx), len(self._usable)))
        # For each measured packet: its time, its change, its noise in time and its noise in band
        self._window: deque[list[float]] = deque()
        self._start_s = self._due_s = math.inf
        self._packets_since_start = 0
        self._has_level = False

    def push(self, packets: Packets) -> list[MotionLevel]:
        """`packets` have the layout that the meter was made for."""
        amplitudes, time_s = self._distinct(packets)
        if not len(time_s):
            return []
        new = len(self._past_s) + np.arange(len(time_s))
        amplitudes = np.concatenate([self._past, amplitudes])
        time_s = np.concatenate([self._past_s, time_s])
        rows = np.column_stack([time_s[new], *self._distances_db(amplitudes, time_s, new)])
        oldest = np.searchsorted(time_s, time_s[-1] - _MAX_LAG_S) - _WARM_UP_PACKETS
        self._past, self._past_s = amplitudes[max(oldest, 0) :], time_s[max(oldest, 0) :]
        after_gap = np.diff(time_s, prepend=-math.inf)[new] > _MAX_GAP_S
        levels = map(self._add, rows.tolist(), after_gap)
        return [level for level in levels if level]

    def finish(self) -> list[MotionLevel]:
        """A level for a stream that ended before its first second was full, if one can be had."""
        if self._has_level or len(self._window) < _MIN_WINDOW_PACKETS:
            return []
        return [self._level()]

    def _distinct(self, packets: Packets) -> tuple[Floats, Floats]:
        """Amplitudes [packets, links, subcarriers] and times, less bursts, copies and junk."""
        csi = packets.csi.take(self._usable, -1)
        is_sound = np.isfinite(csi).all((1, 2, 3)) & csi.any((1, 2, 3))
        is_sound &= np.isfinite(packets.time_s)
        kept = []
        for index in np.flatnonzero(is_sound):
            since_s = packets.time_s[index] - self._kept_s
            if since_s < _MIN_INTERVAL_S:
                continue
            content = csi[index].tobytes()
            if content in self._kept_bytes and since_s < _MAX_REPEAT_S:
                continue
            self._kept_s = packets.time_s[index]
            self._kept_bytes.append(content)
            kept.append(index)
        amplitudes = np.abs(csi[kept].astype(np.complex128))
        return amplitudes.reshape(len(kept), *self._past.shape[1:]), packets.time_s[kept]

    def _distances_db(self, amplitudes: Floats, time_s: Floats, new: Ints) -> list[Floats]:
        """The change, the noise in time and the noise in band of each of the `new` packets."""
        # Each link has a gain of its own, which may jump. A weak link is noisy, so it counts less.
        gains = amplitudes.mean(-1)
        weights = gains[new] ** 2 / (gains[new] ** 2).sum(-1, keepdims=True)
        shapes = amplitudes / np.where(gains > 0, gains, 1)[..., None]
        band_means, ripple = _split_into_bands(shapes, self._band_width)

        just_before = [new - 1 - rank for rank in range(_NEIGHBOURS)]
        earlier = [_earlier(time_s, new, rank) for rank in range(_NEIGHBOURS)]

        def nearest_db(values: Floats, others: list[Ints]) -> Floats:
            differences = (values[new] - values[np.maximum(other, 0)] for other in others)
            powers = [((step**2).mean(-1) * weights).sum(-1) / 2 for step in differences]
            return 10 * np.log10(np.min(powers, axis=0) + 1e-12)

        return [
            nearest_db(band_means, earlier),
            nearest_db(band_means, just_before),
            nearest_db(ripple, earlier) + _SMOOTHING_DB,
        ]

    def _add(self, row: list[float], after_gap: bool) -> MotionLevel | None:
        """Takes one packet's time and distances, and gives a level if one is due."""
        time_s = row[0]
        if after_gap:
            self._window.clear()
            self._start_s, self._packets_since_start = time_s, 0
            self._due_s = time_s + _MAX_LAG_S + _WINDOW_S
        self._packets_since_start += 1
        is_too_early = time_s - _MAX_LAG_S < self._start_s
        if is_too_early or self._packets_since_start <= _WARM_UP_PACKETS:
            return None  # it has nothing to be compared with
        self._window.append(row)
        while len(self._window) > _MIN_WINDOW_PACKETS and self._window[0][0] <= time_s - _WINDOW_S:
            self._window.popleft()
        if time_s < self._due_s or len(self._window) < _MIN_WINDOW_PACKETS:
            return None
        self._due_s += _STEP_S * (1 + (time_s - self._due_s) // _STEP_S)
        self._has_level = True
        return self._level()

    def _level(self) -> MotionLevel:
        time_s, change_db, in_time_db, in_band_db = np.array(self._window).T
        rate_hz = (len(time_s) - 1) / (time_s[-1] - time_s[0])
        noise_db = in_band_db
        if rate_hz >= _MIN_RATE_FOR_TIME_HZ:
            noise_db = min(in_time_db, in_band_db + _SPARE_MARGIN_DB, key=np.sum)
        rest_db = np.maximum(noise_db, _LOWEST_REST_DB)
        above_rest_db = (change_db - rest_db).clip(-MAX_ABOVE_REST_DB, MAX_ABOVE_REST_DB)
        return MotionLevel(float(time_s[-1]), float(above_rest_db.mean()), float(rest_db.mean()))


def _earlier(time_s: Floats, new: Ints, rank: int) -> Ints:
    """For each `new` packet, one in the nearer or the farther half of the range of lags."""
    # A steady motion repeats itself, and would hide from a fixed lag of one period. So the lag is
    # scrambled by the packet's time.
    scramble = (time_s[new] % 100) ** 2 * 7919 * (rank + 1) ** 0.5 % 1
    lag_s = _MIN_LAG_S + (_MAX_LAG_S - _MIN_LAG_S) * (rank + scramble) / _NEIGHBOURS
    by_time = np.searchsorted(time_s, time_s[new] - lag_s, "right") - 1
    return np.minimum(by_time, new - 2 - rank)  # sparse packets would all give the same one


def _split_into_bands(shapes: Floats, width: int) -> tuple[Floats, Floats]:
    """[packets, links, subcarriers] -> the mean of each band, and the ripple about those means.

    The ripple is scaled so that white noise has the same power in both.
    """
    packets, links, subcarriers = shapes.shape
    bands = shapes[..., : subcarriers // width * width].reshape(packets, links, -1, width)
    means = bands.mean(-1)
    ripple = (bands - means[..., None]) / math.sqrt(width - 1)
    return means, ripple.reshape(packets, links, -1)
