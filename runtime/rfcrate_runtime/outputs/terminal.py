"""The terminal view: events scroll by above a Doppler picture, class bars and a status line."""

from __future__ import annotations

import sys
import time
from collections import deque

import numpy as np
from rich.color import Color
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.style import Style
from rich.table import Table
from rich.text import Text

from rfcrate.array_types import Floats
from rfcrate.io.console import printable
from rfcrate.signal import Hops
from rfcrate_runtime.detector import Detector, Event, Reading, Result
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline, StreamStats

REFRESH_S = 0.125
RATE_OVER_S = 2.0  # the packet rate is the mean over this long
MAX_BARS = 8
MIN_PICTURE_ROWS, MAX_PICTURE_ROWS = 3, 11
MAX_WIDTH = 110
# What the panel needs besides the picture and the bars: borders, gaps, axis and status line.
OTHER_ROWS, OTHER_COLUMNS = 7, 6
REMEMBERED_FRAMES = 400
NOISE_PERCENTILE = 40  # of the picture's levels; it and all below it are drawn black
MIN_CONTRAST = 4.0  # in the front end's log levels, so that noise alone stays dark
# From black through violet and orange to pale yellow, in the 256 colours of any terminal.
PALETTE = [Color.from_ansi(code) for code in (16, 17, 54, 90, 126, 161, 167, 202, 208, 220, 229)]
SHADES = " .:-=+*#%@"  # where there is no colour


class LiveView(Output):
    """`detector` is the sensor of `pipeline` whose gate and probabilities are shown."""

    def __init__(
        self, pipeline: Pipeline, detector: Detector, title: str, console: Console | None = None
    ) -> None:
        self._front_end = pipeline.front_end
        self._detector = detector
        self._title = title
        self._frames: deque[Floats] = deque(maxlen=REMEMBERED_FRAMES)
        self._recent_stats: deque[tuple[float, StreamStats]] = deque()  # with the time of each
        self._latest: Result | None = None
        self._pipeline = pipeline
        self._console = console or Console()
        self._live = Live(
            console=self._console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()
        )
        self._live.start()

    def event(self, event: Result) -> None:
        self._latest = event
        if isinstance(event, Event):
            line = Text(f"{event.start_s:9.2f} s to {event.end_s:.2f} s  ")
            line.append(printable(event.label), "bold").append(f"  {event.confidence:.0%}")
            self._console.print(line)

    def hops(self, hops: Hops) -> None:
        self._frames.extend(self._front_end.picture(hops.tokens))

    def tick(self, stats: StreamStats) -> None:
        now = time.monotonic()
        if self._recent_stats and now - self._recent_stats[-1][0] < REFRESH_S:
            return
        self._recent_stats.append((now, stats))
        while now - self._recent_stats[0][0] > RATE_OVER_S and len(self._recent_stats) > 2:
            self._recent_stats.popleft()
        self._live.update(self._render(stats), refresh=True)

    def close(self) -> None:
        self._live.update(self._render(self._pipeline.stats()))
        self._live.stop()

    def _render(self, stats: StreamStats) -> RenderableType:
        outputs = self._output_rows()
        free_rows = self._console.height - outputs.row_count - OTHER_ROWS
        rows = max(MIN_PICTURE_ROWS, min(MAX_PICTURE_ROWS, free_rows))
        width = min(MAX_WIDTH, self._console.width - 3)  # room for the terminal to echo ^C
        picture = self._picture(max(1, width - OTHER_COLUMNS), rows)
        title = Text(printable(self._title))
        return Panel(
            Group(picture, "", outputs, "", self._status_line(stats)), title=title, width=width
        )

    def _picture(self, columns: int, rows: int) -> Text:
        """Time runs to the right and Doppler upwards. A character holds two pixels."""
        levels = self._pixel_levels(columns, 2 * rows)
        axis_marks = {0: "+ ", rows // 2: "0 ", rows - 1: "- "}
        is_plain = self._console.no_color or self._console.options.ascii_only
        text = Text(no_wrap=True)
        for row, (upper, lower) in enumerate(zip(levels[::2], levels[1::2], strict=True)):
            line_break = "\n" if row else ""
            text.append(line_break + axis_marks.get(row, "  "), "dim")
            if is_plain:
                shades = _indices(np.maximum(upper, lower), SHADES)
                text.append("".join(SHADES[shade] for shade in shades))
                continue
            for top, bottom in zip(_indices(upper, PALETTE), _indices(lower, PALETTE), strict=True):
                text.append("▀", _PIXELS[top][bottom])
        return text

    def _pixel_levels(self, width: int, height: int) -> Floats:
        """[height, width], up to 1, with the newest frame at the right edge."""
        levels = np.zeros((height, width))
        if self._frames:
            frames = _normalised(np.array(self._frames))[-width:]  # [time, Doppler]
            image = frames.T[::-1]  # [Doppler from the highest down, time]
            first_bins = np.arange(height) * len(image) // height
            # Each pixel shows the strongest of the Doppler bins that it covers.
            levels[:, -len(frames) :] = np.maximum.reduceat(image, first_bins)
        return levels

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
            "dropped": stats.dropped_windows,
        }
        for name, count in faults.items():
            text.append(f"  {name} {count}", "yellow" if count else "dim")
        return text


_PIXELS = [[Style(color=top, bgcolor=bottom) for bottom in PALETTE] for top in PALETTE]


def _normalised(levels: Floats) -> Floats:
    """From 0 at the usual noise to 1 at the strongest recent motion."""
    above_noise = levels - np.percentile(levels, NOISE_PERCENTILE)
    return above_noise / max(above_noise.max(), MIN_CONTRAST)


def _indices(levels: Floats, scale: str | list[Color]) -> list[int]:
    """Levels from 0 to 1 as indices into `scale`."""
    return np.clip(levels * len(scale), 0, len(scale) - 1).astype(int).tolist()
