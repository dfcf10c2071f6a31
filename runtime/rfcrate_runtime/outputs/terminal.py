"""The terminal view: events scroll by above a Doppler picture, class bars and the loop's vitals."""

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
from rfcrate_runtime.detector import Event, Reading
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.pipeline import Pipeline, StreamStats

REFRESH_S = 0.125
RATE_OVER_S = 2.0
MAX_BARS, MAX_ROWS, MAX_WIDTH, REMEMBERED_FRAMES = 8, 11, 110, 400
MIN_CONTRAST = 4.0  # in the front end's log levels, so that noise alone stays dark
# From black through violet and orange to pale yellow, in the 256 colours of any terminal.
PALETTE = [Color.from_ansi(code) for code in (16, 17, 54, 90, 126, 161, 167, 202, 208, 220, 229)]
SHADES = " .:-=+*#%@"  # where there is no colour


class LiveView(Output):
    def __init__(self, pipeline: Pipeline, title: str, console: Console | None = None) -> None:
        self._front_end, self._detector, self._title = pipeline.front_end, pipeline.detector, title
        self._frames: deque[Floats] = deque(maxlen=REMEMBERED_FRAMES)
        self._counts: deque[tuple[float, StreamStats]] = deque()  # (when, the counts by then)
        self._latest: Event | Reading | None = None
        self._pipeline = pipeline
        self._console = console or Console()
        self._live = Live(
            console=self._console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()
        )
        self._live.start()

    def event(self, event: Event | Reading) -> None:
        self._latest = event
        if isinstance(event, Event):
            line = Text(f"{event.start_s:9.2f} s to {event.end_s:.2f} s  ")
            line.append(printable(event.label), "bold").append(f"  {event.confidence:.0%}")
            self._console.print(line)

    def hops(self, hops: Hops) -> None:
        self._frames.extend(self._front_end.picture(hops.tokens))

    def tick(self, stats: StreamStats) -> None:
        now = time.monotonic()
        if self._counts and now - self._counts[-1][0] < REFRESH_S:
            return
        self._counts.append((now, stats))
        while now - self._counts[0][0] > RATE_OVER_S and len(self._counts) > 2:
            self._counts.popleft()
        self._live.update(self._render(stats), refresh=True)

    def close(self) -> None:
        self._live.update(self._render(self._pipeline.stats()))
        self._live.stop()

    def _render(self, stats: StreamStats) -> RenderableType:
        outputs = self._output_rows()
        rows = max(3, min(MAX_ROWS, self._console.height - outputs.row_count - 7))
        width = min(MAX_WIDTH, self._console.width - 3)  # room for the terminal to echo ^C
        picture = self._picture(max(1, width - 6), rows)
        title = Text(printable(self._title))
        return Panel(Group(picture, "", outputs, "", self._vitals(stats)), title=title, width=width)

    def _picture(self, columns: int, rows: int) -> Text:
        """Time runs to the right and Doppler upwards. A character holds two pixels."""
        levels = np.zeros((2 * rows, columns))
        if self._frames:
            frames = _stretched(np.array(self._frames))[-columns:].T[::-1]
            edges = np.arange(2 * rows) * len(frames) // (2 * rows)
            levels[:, -frames.shape[1] :] = np.maximum.reduceat(frames, edges)
        marks = {0: "+ ", rows // 2: "0 ", rows - 1: "- "}
        text = Text(no_wrap=True)
        for row, (upper, lower) in enumerate(zip(levels[::2], levels[1::2], strict=True)):
            text.append("\n" * (row > 0) + marks.get(row, "  "), "dim")
            if self._console.no_color or self._console.options.ascii_only:
                text.append("".join(SHADES[i] for i in _steps(np.maximum(upper, lower), SHADES)))
                continue
            for top, bottom in zip(_steps(upper, PALETTE), _steps(lower, PALETTE), strict=True):
                text.append("▀", _PIXELS[top][bottom])
        return text

    def _output_rows(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(no_wrap=True, max_width=24)
        names = self._detector.task.outputs
        if self._detector.task.kind == "regression":
            values = self._latest.values if isinstance(self._latest, Reading) else {}
            for name in names[:MAX_BARS]:
                table.add_row(Text(printable(name)), f"{values[name]:.4g}" if values else "-")
            return table
        shares = self._detector.probabilities
        shares = np.zeros(len(names)) if shares is None else shares
        for index in sorted(np.argsort(-shares, kind="stable")[:MAX_BARS]):
            bar = ProgressBar(1.0, float(shares[index]), width=30, complete_style="dark_orange")
            table.add_row(Text(printable(names[index])), bar, f"{shares[index]:4.0%}")
        return table

    def _vitals(self, stats: StreamStats) -> Text:
        packets, span_s = stats.packets, stats.time_s  # the radio's time: a replay may be faster
        if len(self._counts) > 1:
            _, earlier = self._counts[0]
            packets, span_s = packets - earlier.packets, span_s - earlier.time_s
        rate_hz = packets / span_s if span_s > 0 else 0
        latency = f"{self._latest.latency_ms:.1f} ms" if self._latest else "-"
        text = Text(no_wrap=True)
        text.append(*(("moving", "bold green") if self._detector.moving else ("still ", "dim")))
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


def _stretched(levels: Floats) -> Floats:
    """From 0 at the usual noise to 1 at the strongest recent motion."""
    above_noise = levels - np.percentile(levels, 40)
    return above_noise / max(above_noise.max(), MIN_CONTRAST)


def _steps(levels: Floats, scale: str | list[Color]) -> list[int]:
    """Levels from 0 to 1 as indices into `scale`."""
    return np.clip(levels * len(scale), 0, len(scale) - 1).astype(int).tolist()
