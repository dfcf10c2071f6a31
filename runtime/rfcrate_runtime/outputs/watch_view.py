"""What `watch` shows people: a terminal view, or else the verdict on standard error."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rich.console import Console, Group
from rich.text import Text

from rfcrate.io.console import note, printable
from rfcrate.signal import Hops
from rfcrate.signal.wifi.motion import MAX_ABOVE_REST_DB, MOTION_DB
from rfcrate_runtime.detector import MotionState, Result
from rfcrate_runtime.detector.verdict import LISTENING, Condition
from rfcrate_runtime.outputs.base import Output
from rfcrate_runtime.outputs.doppler_panel import REFRESH_S, DopplerPanel
from rfcrate_runtime.pipeline import StreamStats
from rfcrate_runtime.watch_pipeline import WatchPipeline

BAR_COLUMNS = 32
ROWS_BELOW_PICTURE = 7  # the level, the packets, a gap, and up to four of the verdict
SETTLE_S = 1.0  # a verdict is noted once it has held this long


class WatchView(Output):
    """Changes of state scroll by above the picture, the level, the reception and the verdict."""

    def __init__(self, pipeline: WatchPipeline, console: Console | None = None) -> None:
        self._pipeline = pipeline
        self._panel = DopplerPanel(pipeline.source, console)
        self._condition = pipeline.condition()
        self._drawn_s = -math.inf

    def event(self, event: Result) -> None:
        if isinstance(event, MotionState):
            words = "radio silent" if event.radio_silent else event.state
            self._panel.console.print(Text(f"{event.time_s:9.1f} s  ").append(words, "bold"))

    def hops(self, hops: Hops) -> None:
        self._panel.add_frames(self._pipeline.front_end.picture(hops.tokens))

    def condition(self, condition: Condition) -> None:
        self._condition = condition

    def tick(self, stats: StreamStats) -> None:
        if time.monotonic() - self._drawn_s >= REFRESH_S:
            self._drawn_s = time.monotonic()
            self._draw(stats, with_verdict=True)

    def close(self) -> None:
        self._condition = self._pipeline.condition()
        self._draw(self._pipeline.stats(), with_verdict=False)  # the summary follows with it
        self._panel.close()

    def _draw(self, stats: StreamStats, with_verdict: bool) -> None:
        rows = [self._level_line(), self._packet_line(stats)]
        if with_verdict:
            verdict = self._condition.verdict
            colour = "green" if verdict.is_ready else "dim" if verdict == LISTENING else "yellow"
            title = (verdict.title, f"bold {colour}")
            rows += [Text(), Text.assemble(title, ": ", printable(verdict.advice))]
        self._panel.draw(Group(*rows), ROWS_BELOW_PICTURE)

    def _level_line(self) -> Text:
        """A bar from rest upwards, with a mark where motion begins."""
        level_db, state = self._condition.above_rest_db, self._condition.state
        style = "bold green" if state == "motion" else "none"
        full, empty = "#." if self._panel.console.options.ascii_only else "█·"
        bar = (full * _columns(level_db or 0.0)).ljust(BAR_COLUMNS, empty)
        mark = _columns(MOTION_DB)
        text = Text(f"{state or '':8}{bar[:mark]}|{bar[mark:]}", style, no_wrap=True)
        if level_db is not None:
            text.append(f"  {max(level_db, 0):.1f} dB above rest")
        return text

    def _packet_line(self, stats: StreamStats) -> Text:
        reception = self._condition.reception
        loss = "unknown" if reception.loss is None else f"{reception.loss:.0%}"
        line = f"{f'{stats.time_s:.0f} s':8}{reception.rate_hz:.0f} packets/s  loss {loss}"
        skipped = sum(stats.skipped.values())
        return Text(line, no_wrap=True).append(f"  skipped {skipped}", "dim")


class VerdictNotes(Output):
    """Notes each new verdict on standard error, where there is no view to show it."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._title = self._noted_title = LISTENING.title
        self._since_s = clock()

    def event(self, event: Result) -> None:
        """Another output prints these."""

    def condition(self, condition: Condition) -> None:
        verdict = condition.verdict
        if verdict.title != self._title:
            self._title, self._since_s = verdict.title, self._clock()
        if verdict.title != self._noted_title and self._clock() - self._since_s >= SETTLE_S:
            self._noted_title = verdict.title
            note(verdict)


def _columns(level_db: float) -> int:
    return round(BAR_COLUMNS * max(level_db, 0) / MAX_ABOVE_REST_DB)
