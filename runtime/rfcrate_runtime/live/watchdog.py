"""Warns about what a running loop cannot fix, without repeating itself on every packet."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rfcrate_runtime.pipeline import StreamStats
from rfcrate_runtime.sources import Source

SILENCE_S = 5.0  # a live source with no usable packet for this long gets a warning
REPEAT_S = 30.0  # a warning about a rising count comes at most this often


class Watchdog:
    def __init__(
        self,
        source: Source,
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
        self._warn_if_risen(stats.dropped_events, "events dropped for being too old; so far: {}")
        if self._source.live:
            self._check_silence(stats)

    def _warn_if_risen(self, count: int, message: str) -> None:
        earlier, warned_s = self._warned.get(message, (0, -math.inf))
        if count > earlier and self._clock() - warned_s >= REPEAT_S:
            self._warned[message] = count, self._clock()
            self._warn(f"{self._source.name}: {message.format(count)}")

    def _check_silence(self, stats: StreamStats) -> None:
        if stats.packets > self._packets:
            self._packets, self._last_packet_s = stats.packets, self._clock()
        elif self._clock() - self._last_packet_s > SILENCE_S:
            self._last_packet_s = math.inf  # once for each silence
            source = self._source
            self._warn(f"{source.name}: no usable packet for {SILENCE_S:g} s. {source.silence_fix}")
