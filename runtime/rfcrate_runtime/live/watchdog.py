"""Warns about what a running loop cannot fix, without repeating itself on every packet."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rfcrate.signal import FrontEnd
from rfcrate_runtime.pipeline import StreamStats
from rfcrate_runtime.sources import Source

SILENCE_S = 5.0  # a live source with no usable packet for this long gets a warning
REPEAT_S = 30.0  # a warning about a rising count comes at most this often
RATE_PERIOD_S = 5.0  # of stream time, over which the packet rate is judged
MIN_SHARE_OF_NYQUIST_RATE = 0.75  # under 1, since some packets are always lost


class Watchdog:
    def __init__(
        self,
        source: Source,
        front_end: FrontEnd,
        warn: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
        judges_stream: bool = True,
    ) -> None:
        """Unless it `judges_stream`, it only passes on the parser's warnings."""
        self._judges_stream = judges_stream
        self._source = source
        self._warn = warn
        self._clock = clock
        self._warnings_passed_on: set[str] = set()
        self._warned: dict[str, tuple[int, float]] = {}  # message: (count, when)
        self._packets = 0
        self._last_packet_s = clock()
        self._nyquist_rate_hz = front_end.nyquist_rate_hz
        self._warned_of_rate = False
        self._rate_period_start = 0, 0.0, 0  # packets, time_s, stalls

    def check(self, stats: StreamStats) -> None:
        for warning in stats.warnings:
            if warning not in self._warnings_passed_on:
                self._warn(warning)
        self._warnings_passed_on = set(stats.warnings)
        if not self._judges_stream:
            return
        self._warn_if_risen(
            stats.dropped_windows,
            "the loop fell behind; stale windows dropped so far: {}. "
            "Try an INT8 bundle, a smaller model or more --threads.",
        )
        self._warn_if_risen(stats.stalls, "the packets paused and the window restarted; so far: {}")
        self._check_rate(stats)
        if self._source.live:
            self._check_silence(stats)

    def _warn_if_risen(self, count: int, message: str) -> None:
        earlier, warned_s = self._warned.get(message, (0, -math.inf))
        if count > earlier and self._clock() - warned_s >= REPEAT_S:
            self._warned[message] = count, self._clock()
            self._warn(f"{self._source.name}: {message.format(count)}")

    def _check_rate(self, stats: StreamStats) -> None:
        """Resampling would hide a radio that is too slow, but cannot restore the motion it missed.

        A period with a stall is not judged, since the stall has its own warning.
        """
        packets, time_s, stalls = self._rate_period_start
        if stats.stalls == stalls:
            duration_s = stats.time_s - time_s
            if self._warned_of_rate or duration_s < RATE_PERIOD_S:
                return
            rate_hz = (stats.packets - packets) / duration_s
            if rate_hz < MIN_SHARE_OF_NYQUIST_RATE * self._nyquist_rate_hz:
                self._warned_of_rate = True
                self._warn(
                    f"{self._source.name}: {rate_hz:.3g} packets come a second, but the model "
                    f"needs {self._nyquist_rate_hz:g} or more. Have the transmitter send faster."
                )
        self._rate_period_start = stats.packets, stats.time_s, stats.stalls

    def _check_silence(self, stats: StreamStats) -> None:
        if stats.packets > self._packets:
            self._packets, self._last_packet_s = stats.packets, self._clock()
        elif self._clock() - self._last_packet_s > SILENCE_S:
            self._last_packet_s = math.inf  # once for each silence
            source = self._source
            self._warn(f"{source.name}: no usable packet for {SILENCE_S:g} s. {source.silence_fix}")
