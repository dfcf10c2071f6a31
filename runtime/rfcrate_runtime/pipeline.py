"""The three stages between a radio and an event: parse, tokenise, detect."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from rfcrate.array_types import Infer
from rfcrate.capture import CaptureOptions, Layout, Packets, gather
from rfcrate.errors import InputError
from rfcrate.signal import Hops
from rfcrate_runtime.bundle.format import Manifest
from rfcrate_runtime.detector import Detector, Event, Reading

MAX_MISFITS_AT_START = 1000  # packets of the right radio that lack what the model needs
MISFIT, NON_FINITE = "other antennas or subcarriers than the model's", "NaN or infinity"


@dataclass(frozen=True)
class StreamStats:
    packets: int  # that reached the front end
    time_s: float  # of the newest packet
    skipped: dict[str, int]  # reason: count
    stalls: int  # pauses after which the window started again
    inferences: int
    events: int  # or readings, for a regression model
    rejected: int  # inferences that gave no event: idle, doubtful, or nothing new
    dropped_windows: int  # not classified, because the loop had fallen behind
    dropped_events: int = 0  # pushed out of a full queue before they were polled
    warnings: tuple[str, ...] = ()


class Pipeline:
    """`preview` also classifies while a motion lasts, for display. The events stay the same."""

    def __init__(
        self,
        manifest: Manifest,
        infer: Infer,
        source: str,
        options: CaptureOptions,
        preview: bool = False,
    ) -> None:
        self.front_end, self.source = manifest.front_end, source
        self.detector = Detector(
            manifest.detector, manifest.task, self.front_end, infer, preview=preview
        )
        self.time_s = 0.0
        self.packets = 0
        self._parser = self.front_end.parser(source, options)
        self._tokens = self.front_end.open()
        self._misfits = 0
        self._misfit_layout: Layout | None = None
        self._any_fitted = False

    def parse(self, data: bytes) -> Packets:
        """The packets that `data` completes, cut down to the links that the model uses."""
        return self._fitting(self._parser.feed(data))

    def resume(self) -> None:
        """The source has reconnected: what it sends now does not complete what it sent before."""
        self._parser.resume()

    def parse_rest(self) -> Packets:
        """At the end of the bytes: the packets that the parser was still holding."""
        packets = self._fitting(self._parser.finish())
        if self._misfit_layout and not self._any_fitted:
            raise self.front_end.mismatch(self._misfit_layout, self.source)
        return packets

    def require_signal(self) -> None:
        """At the end of the input: silence must not pass for rest if no signal was seen."""
        if not self.detector.hops:
            raise self.front_end.no_signal(self.source, self._tokens, self.packets, self.time_s)

    def tokenise(self, packets: Packets) -> Hops:
        if not len(packets):
            return Hops.empty(self.front_end.hop_shape)
        self.packets += len(packets)
        self.time_s = float(packets.time_s[-1])
        return self._tokens.push(packets)

    def detect(self, hops: Hops, stale: bool = False) -> list[Event | Reading]:
        return self.detector.push(hops, stale) if len(hops) else []

    def finish(self) -> list[Event | Reading]:
        """The event that was still in progress, if any."""
        return self.detector.finish()

    def stats(self) -> StreamStats:
        left_out = Counter({MISFIT: self._misfits, NON_FINITE: self._tokens.non_finite_packets})
        return StreamStats(
            packets=self.packets,
            time_s=self.time_s,
            skipped=dict(self._parser.skipped + left_out),
            stalls=self._tokens.stalls,
            inferences=self.detector.inferences,
            events=self.detector.events,
            rejected=self.detector.rejected,
            dropped_windows=self.detector.dropped_windows,
            warnings=tuple(self._parser.warnings),
        )

    def _fitting(self, runs: list[Packets]) -> Packets:
        layout = self.front_end.fitted_layout
        for packets in runs:
            if packets.layout == layout or packets.layout.covers(layout):
                self._any_fitted = True
            else:
                self._leave_out(packets)
        if self._parser.clock_stuck:
            fix = "Give the packets per second with --rate (rate_hz in Python)."
            raise InputError(self.source, "the radio's clock is stuck", fix)
        return gather(runs, layout)

    def _leave_out(self, packets: Packets) -> None:
        self._misfits += len(packets)
        self._misfit_layout = packets.layout
        is_other_radio = packets.layout.radio != self.front_end.fitted_layout.radio
        if is_other_radio or (not self._any_fitted and self._misfits >= MAX_MISFITS_AT_START):
            raise self.front_end.mismatch(packets.layout, self.source)
