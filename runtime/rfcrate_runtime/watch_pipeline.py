"""The pipeline of `rfcrate watch`. With no bundle to name a layout, it takes the stream's own."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from rfcrate.capture import CaptureOptions, Layout, Packets, shared_layout
from rfcrate.capture.wifi.text.esp32_lines import MARKER as ESP32_LINE_MARKER
from rfcrate.capture.wifi.transmitters import OTHER_TRANSMITTER
from rfcrate.errors import InputError
from rfcrate.signal import Hops, WifiFrontEnd
from rfcrate_runtime.detector.motion_sensor import MotionSensor
from rfcrate_runtime.detector.reception import Reception
from rfcrate_runtime.detector.verdict import Condition, Evidence, judge
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.sources import Source

FIT_S = 1.0  # of packets that do not fit the layout in use, after which theirs is taken
MAX_FIT_PACKETS = 2000  # ends that wait if the clock hardly moves
ODD_SHARE = 0.05  # of those packets, which may lack an antenna without costing the others theirs
RECENT_S = 5.0  # over which a running stream is judged
REMEMBERED_PACKETS = 60_000
# No packet fits it, so a stream's start is like any later change of layout.
_NO_LAYOUT = Layout(radio="no radio", rx=(0,), tx=(0,), subcarriers=(0, 1))


class WatchPipeline(Pipeline):
    mismatch_reason = "other antennas or subcarriers"
    checks_rate = False  # there is no model, and the verdict judges the rate

    def __init__(
        self, source: Source, options: CaptureOptions, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.sensor = MotionSensor()
        super().__init__(WifiFrontEnd(layout=_NO_LAYOUT), [self.sensor], source.name, options)
        self._source, self._clock = source, clock
        self._is_mac_chosen = options.mac is not None
        self._unfitting: list[Packets] = []
        self._times_s: deque[float] = deque(maxlen=REMEMBERED_PACKETS)
        self._heard_at_s = clock()
        self._bytes = self._silent_bytes = self._parsed_packets = 0
        self._is_esp32_text = False

    def parse(self, data: bytes) -> Packets:
        self._bytes += len(data)
        self._silent_bytes += len(data)
        self._is_esp32_text = self._is_esp32_text or ESP32_LINE_MARKER in data
        return super().parse(data)

    def parse_rest(self) -> Packets:
        runs = self._fitting(self._parser.finish())
        if self.front_end.layout == _NO_LAYOUT and self._unfitting:  # it was shorter than FIT_S
            runs = self._refit()
        self._mismatched_packets += sum(map(len, self._unfitting))
        return super()._matching(runs)

    def tokenise(self, packets: Packets) -> Hops:
        self._times_s.extend(packets.time_s.tolist())
        self._heard_at_s = self._clock() if len(packets) else self._heard_at_s
        return super().tokenise(packets)

    def require_signal(self) -> None:
        """The motion sensor needs no hops, and may yet answer in `finish`."""

    def require_state(self) -> None:
        """After `finish`: no answer must not pass for rest."""
        if self.sensor.state is None:
            cause = "is too short or too slow to tell motion from rest"
            found = f"{self.packets} packets in {self.time_s:.1f} s"
            fix = "It takes two seconds of evenly spread packets, at 10 a second or more."
            raise InputError(self.source, f"{cause}: {found}", fix)

    def condition(self, over_s: float = RECENT_S) -> Condition:
        """Judged by the last `over_s` of the stream."""
        since_s = self.time_s - over_s
        times_s = list(takewhile(lambda time_s: time_s >= since_s, reversed(self._times_s)))
        reception = Reception.of(np.array(times_s[::-1]))
        others = self._parser.skipped[OTHER_TRANSMITTER]
        parsed = max(self._parsed_packets, 1)
        is_waiting = self._source.live and math.isfinite(over_s)
        evidence = Evidence(
            reception,
            is_measured=self.sensor.level is not None,
            rest_db=self._rest_db(over_s),
            silent_s=self._clock() - self._heard_at_s if is_waiting else 0.0,
            silent_bytes=self._silent_bytes,
            silence_fix=self._source.silence_fix,
            share_from_others=0.0 if self._is_mac_chosen else others / (others + parsed),
            line_bytes=self._bytes / parsed,
            bauds=self._source.bauds if self._is_esp32_text else (),
        )
        level = self.sensor.level
        above_rest_db = level.above_rest_db if level and self.sensor.state != "unknown" else None
        return Condition(self.sensor.state, above_rest_db, reception, judge(evidence))

    def _rest_db(self, over_s: float) -> float | None:
        """Motion adds to the noise as it is measured, so this is of the latest still moments."""
        levels = self.sensor.still_levels
        if not levels:
            return None
        since_s = levels[-1].time_s - over_s
        recent = takewhile(lambda level: level.time_s >= since_s, reversed(levels))
        return float(np.median([level.rest_db for level in recent]))

    def _matching(self, runs: list[Packets]) -> Packets:
        return super()._matching(self._fitting(runs))

    def _fitting(self, runs: list[Packets]) -> list[Packets]:
        """Holds back the runs that do not fit, until it is clear whether they are strays."""
        fitting = []
        for packets in runs:
            self._parsed_packets += len(packets)
            self._heard_at_s, self._silent_bytes = self._clock(), 0
            if packets.layout.covers(self.front_end.fitted_layout):
                self._mismatched_packets += sum(map(len, self._unfitting))
                self._unfitting = []
                fitting.append(packets)
                continue
            self._unfitting.append(packets)
            waited_s = packets.time_s[-1] - self._unfitting[0].time_s[0]
            if waited_s > FIT_S or sum(map(len, self._unfitting)) > MAX_FIT_PACKETS:
                fitting += self._refit()
        return fitting

    def _refit(self) -> list[Packets]:
        """Takes the layout of the runs that were held back, and releases them."""
        runs, self._unfitting = self._unfitting, []
        end_s = runs[0].time_s[0] + FIT_S
        opening = [run[: int(np.searchsorted(run.time_s, end_s, "right"))] for run in runs]
        layout = shared_layout([run for run in opening if len(run)], ODD_SHARE)
        self.front_end = WifiFrontEnd(layout=layout)
        self._earlier_stalls += self._token_stream.stalls
        self._token_stream = self.front_end.open()
        return runs
