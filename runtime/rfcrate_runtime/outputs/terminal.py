"""The view of `run`: events scroll by above a Doppler picture, class bars and a status line."""

from __future__ import annotations

import time
from collections import deque

import numpy as np
from rich.console import Console, Group
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from rfcrate.io.console import printable
from rfcrate.signal import Hops
from rfcrate_runtime.detector import Detector, Event, MotionState, Reading, Result
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.outputs.doppler_panel import REFRESH_S, DopplerPanel
from rfcrate_runtime.pipeline import Pipeline, StreamStats

RATE_OVER_S = 2.0  # the packet rate is the mean over this long
MAX_BARS = 8


class LiveView(Output):
    """`detector` is the sensor of `pipeline` whose gate and probabilities are shown."""

    def __init__(
        self, pipeline: Pipeline, detector: Detector, title: str, console: Console | None = None
    ) -> None:
        self._front_end = pipeline.front_end
        self._detector = detector
        self._recent_stats: deque[tuple[float, StreamStats]] = deque()  # with the time of each
        self._latest: Event | Reading | None = None
        self._pipeline = pipeline
        self._panel = DopplerPanel(title, console)

    def event(self, event: Result) -> None:
        if isinstance(event, MotionState):
            return
        self._latest = event
        if isinstance(event, Event):
            line = Text(f"{event.start_s:9.2f} s to {event.end_s:.2f} s  ")
            line.append(printable(event.label), "bold").append(f"  {event.confidence:.0%}")
            self._panel.console.print(line)

    def hops(self, hops: Hops) -> None:
        self._panel.add_frames(self._front_end.picture(hops.tokens))

    def tick(self, stats: StreamStats) -> None:
        now = time.monotonic()
        if self._recent_stats and now - self._recent_stats[-1][0] < REFRESH_S:
            return
        self._recent_stats.append((now, stats))
        while now - self._recent_stats[0][0] > RATE_OVER_S and len(self._recent_stats) > 2:
            self._recent_stats.popleft()
        self._draw(stats)

    def close(self) -> None:
        self._draw(self._pipeline.stats())
        self._panel.close()

    def _draw(self, stats: StreamStats) -> None:
        outputs = self._output_rows()
        self._panel.draw(Group(outputs, "", self._status_line(stats)), outputs.row_count + 2)

    def _output_rows(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(no_wrap=True, max_width=24)
        names = self._detector.task.outputs
        if self._detector.task.kind == "regression":
            values = self._latest.values if isinstance(self._latest, Reading) else {}
            for name in names[:MAX_BARS]:
                table.add_row(Text(printable(name)), f"{values[name]:.4g}" if values else "-")
            return table
        probabilities = self._detector.probabilities
        if probabilities is None:
            probabilities = np.zeros(len(names))
        likeliest = np.argsort(-probabilities, kind="stable")[:MAX_BARS]
        for index in sorted(likeliest):  # in the classes' order, so that the bars do not jump
            bar = ProgressBar(
                1.0, float(probabilities[index]), width=30, complete_style="dark_orange"
            )
            table.add_row(Text(printable(names[index])), bar, f"{probabilities[index]:4.0%}")
        return table

    def _status_line(self, stats: StreamStats) -> Text:
        # The rate is taken on the radio's clock, since a replay may run faster than real time.
        packets, span_s = stats.packets, stats.time_s
        if len(self._recent_stats) > 1:
            _, earlier = self._recent_stats[0]
            packets, span_s = packets - earlier.packets, span_s - earlier.time_s
        rate_hz = packets / span_s if span_s > 0 else 0
        latency = f"{self._latest.latency_ms:.1f} ms" if self._latest else "-"
        text = Text(no_wrap=True)
        if self._detector.moving:
            text.append("moving", "bold green")
        else:
            text.append("still ", "dim")
        text.append(f"  {stats.time_s:.0f} s  {rate_hz:.0f} packets/s  latency {latency}")
        faults = {
            "skipped": sum(stats.skipped.values()),
            "stalls": stats.stalls,
            "dropped": stats.dropped_windows + stats.dropped_events,
        }
        for name, count in faults.items():
            text.append(f"  {name} {count}", "yellow" if count else "dim")
        return text
