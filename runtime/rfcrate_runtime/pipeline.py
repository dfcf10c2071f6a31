"""The three stages between a radio and an event: parse, tokenise, detect.

    packets = pipeline.parse(data)
    hops = pipeline.tokenise(packets)
    results = pipeline.detect(packets, hops)

The last stage is a list of sensors. `Detector` is the one that runs a model. Nothing else here
needs a model or a bundle.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rfcrate.array_types import Infer
from rfcrate.capture import CaptureOptions, Layout, Packets, gather
from rfcrate.errors import InputError
from rfcrate.signal import FrontEnd, Hops
from rfcrate.signal.packet_rate import RateCheck
from rfcrate_runtime.bundle.format import Manifest
from rfcrate_runtime.detector import Detector, Judge, Result, Sensor
from rfcrate_runtime.detector.verdict import Condition

# A packet that lacks some of the front end's antennas or subcarriers is skipped. If this many come
# before any that has them all, the radio is set up differently, and that is an error.
MAX_MISMATCHED_AT_START = 1000
# Reasons in `StreamStats.skipped`
MISMATCHED = "other antennas or subcarriers than the model's"
NON_FINITE = "NaN or infinity"
LATE = "held up for too long"


@dataclass(frozen=True)
class StreamStats:
    packets: int  # that reached the front end
    time_s: float  # of the newest packet
    skipped: dict[str, int]  # reason: count
    stalls: int  # pauses after which the window started again
    inferences: int
    events: int  # or readings, for a regression model
    rejected: int  # inferences that gave no event: idle, unknown, doubtful, or nothing new
    dropped_windows: int  # not classified, because the loop had fallen behind
    dropped_events: int = 0  # pushed out of a full queue before they were polled, or too old
    warnings: tuple[str, ...] = ()
    rejected_unknown: int = 0  # those of `rejected` that were like none of the takes


class Pipeline:
    """`front_end` must be fitted to the radio's layout. `source` names the input in errors."""

    mismatch_reason = MISMATCHED
    checks_rate = True

    def __init__(
        self, front_end: FrontEnd, sensors: Sequence[Sensor], source: str, options: CaptureOptions
    ) -> None:
        self.front_end = front_end
        self.source = source
        self.time_s = 0.0  # of the newest packet
        self.packets = 0
        self.late_packets = self.late_events = 0  # that a live loop has dropped
        self._hops = 0
        self._sensors = tuple(sensors)
        self._parser = front_end.parser(source, options)
        self._token_stream = front_end.open()
        self._mismatched_packets = 0
        self._mismatched_layout: Layout | None = None
        self._any_matched = False
        self._earlier_stalls = self._earlier_non_finite = 0  # before the token stream in use
        self._is_stalled = False  # no hop has come since `stall`
        self._rate_check: RateCheck | None = None
        if self.checks_rate and front_end.stall_s is not None:
            self._rate_check = RateCheck(front_end.trained_rate_hz, front_end.stall_s)

    @staticmethod
    def for_model(
        manifest: Manifest,
        infer: Infer,
        source: str,
        options: CaptureOptions,
        judge: Judge | None = None,
    ) -> Pipeline:
        """A pipeline whose only sensor is a bundle's detector."""
        detector = Detector(
            manifest.detector, manifest.task, manifest.front_end, infer, judge=judge
        )
        return Pipeline(manifest.front_end, [detector], source, options)

    @property
    def clock_restarts(self) -> int:
        return self._parser.clock_restarts

    @property
    def is_in_motion(self) -> bool:
        return any(sensor.is_in_motion for sensor in self._sensors)

    def parse(self, data: bytes) -> Packets:
        """The packets that `data` completes, cut down to the links that the front end uses."""
        return self._matching(self._parser.feed(data))

    def resume(self) -> None:
        """The source has reconnected: what it sends now does not complete what it sent before."""
        self._parser.resume()

    def parse_rest(self) -> Packets:
        """At the end of the bytes: the packets that the parser was still holding."""
        packets = self._matching(self._parser.finish())
        if self._mismatched_layout and not self._any_matched:
            raise self.front_end.mismatch(self._mismatched_layout, self.source)
        return packets

    def require_signal(self) -> None:
        """At the end of the input: silence must not pass for rest if no signal was seen."""
        if not self._hops:
            raise self.front_end.no_signal(
                self.source, self._token_stream, self.packets, self.time_s
            )

    def tokenise(self, packets: Packets) -> Hops:
        if not len(packets):
            return Hops.empty(self.front_end.hop_shape)
        self.packets += len(packets)
        self.time_s = float(packets.time_s[-1])
        if self._rate_check:
            self._rate_check.push(packets.time_s)
        stalls = self._token_stream.stalls
        hops = self._token_stream.push(packets)
        if self._is_stalled:  # the radio's clock may show the same pause, which is counted already
            self._earlier_stalls -= self._token_stream.stalls - stalls
            self._is_stalled = not len(hops)
        self._hops += len(hops)
        return hops

    def detect(self, packets: Packets, hops: Hops, stale: bool = False) -> list[Result]:
        """Shows each sensor in turn the packets, and the hops that `tokenise` made of them."""
        results: list[Result] = []
        for sensor in self._sensors:
            if len(packets):
                results += sensor.push_packets(packets, stale)
            if len(hops):
                results += sensor.push(hops, stale)
        return results

    def finish(self) -> list[Result]:
        """The results that were still in progress, if any."""
        if self._rate_check:
            self._rate_check.finish()
        return [result for sensor in self._sensors for result in sensor.finish()]

    def stall(self) -> list[Result]:
        """The packets have stopped, by the wall clock. Returns the results that this completes.

        Later packets start a new window, whatever the radio's clock says.
        """
        self._earlier_stalls += self._token_stream.stalls + 1
        self._earlier_non_finite += self._token_stream.non_finite_packets
        self._token_stream = self.front_end.open()
        self._is_stalled = True
        return [result for sensor in self._sensors for result in sensor.stall(self.time_s)]

    def condition(self) -> Condition | None:
        """The motion level and a verdict on the radio, if this pipeline measures them."""
        return None

    def stats(self) -> StreamStats:
        left_out = Counter(
            {
                self.mismatch_reason: self._mismatched_packets,
                NON_FINITE: self._earlier_non_finite + self._token_stream.non_finite_packets,
                LATE: self.late_packets,
            }
        )
        return StreamStats(
            packets=self.packets,
            time_s=self.time_s,
            skipped=dict(self._parser.skipped + left_out),
            stalls=self._earlier_stalls + self._token_stream.stalls,
            inferences=sum(sensor.inferences for sensor in self._sensors),
            events=sum(sensor.events for sensor in self._sensors),
            rejected=sum(sensor.rejected for sensor in self._sensors),
            dropped_windows=sum(sensor.dropped_windows for sensor in self._sensors),
            dropped_events=self.late_events,
            warnings=(*self._parser.warnings, *self._rate_warnings()),
            rejected_unknown=sum(sensor.rejected_unknown for sensor in self._sensors),
        )

    def _rate_warnings(self) -> list[str]:
        check = self._rate_check
        if check is None or check.slow_rate_hz is None:
            return []
        return [
            f"{self.source}: {check.slow_rate_hz:.3g} packets come a second, but the model was "
            f"trained at {check.expected_hz:g}. Have the transmitter send faster, or train on "
            "recordings at this rate."
        ]

    def _matching(self, runs: list[Packets]) -> Packets:
        """Joins the parser's runs, each of one layout, less those that the front end cannot use."""
        layout = self.front_end.fitted_layout
        for packets in runs:
            if packets.layout == layout or packets.layout.covers(layout):
                self._any_matched = True
            else:
                self._count_mismatch(packets)
        if self._parser.clock_stuck:
            fix = "Give the packets per second with --rate (rate_hz in Python)."
            raise InputError(self.source, "the radio's clock is stuck", fix)
        return gather(runs, layout)

    def _count_mismatch(self, packets: Packets) -> None:
        self._mismatched_packets += len(packets)
        self._mismatched_layout = packets.layout
        is_other_radio = packets.layout.radio != self.front_end.fitted_layout.radio
        are_many = self._mismatched_packets >= MAX_MISMATCHED_AT_START
        if is_other_radio or (are_many and not self._any_matched):
            raise self.front_end.mismatch(packets.layout, self.source)
