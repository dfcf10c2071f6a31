"""The frame of both terminal views: a Doppler picture, with a view's own rows under it."""

from __future__ import annotations

import sys
from collections import deque

import numpy as np
from rich.color import Color
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.style import Style
from rich.text import Text

from rfcrate.array_types import Floats
from rfcrate.io.console import printable

REFRESH_S = 0.125
MIN_PICTURE_ROWS, MAX_PICTURE_ROWS = 3, 11
MAX_WIDTH = 110
# What the panel needs besides the picture and the view's rows: borders, gaps and the axis.
OTHER_ROWS, OTHER_COLUMNS = 5, 6
REMEMBERED_FRAMES = 400
NOISE_PERCENTILE = 40  # of the picture's levels; it and all below it are drawn black
MIN_CONTRAST = 4.0  # in the front end's log levels, so that noise alone stays dark
# From black through violet and orange to pale yellow, in the 256 colours of any terminal.
PALETTE = [Color.from_ansi(code) for code in (16, 17, 54, 90, 126, 161, 167, 202, 208, 220, 229)]
SHADES = " .:-=+*#%@"  # where there is no colour


class DopplerPanel:
    """It stays at the foot of the terminal. Lines printed on `console` scroll by above it."""

    def __init__(self, title: str, console: Console | None = None) -> None:
        self.console = console or Console()
        self._title = title
        self._frames: deque[Floats] = deque(maxlen=REMEMBERED_FRAMES)
        self._live = Live(
            console=self.console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()
        )
        self._live.start()

    def add_frames(self, frames: Floats) -> None:
        """[time, Doppler], as a front end's `picture` gives them."""
        self._frames.extend(frames)

    def draw(self, below: RenderableType, below_rows: int) -> None:
        free_rows = self.console.height - below_rows - OTHER_ROWS
        rows = max(MIN_PICTURE_ROWS, min(MAX_PICTURE_ROWS, free_rows))
        width = min(MAX_WIDTH, self.console.width - 3)  # room for the terminal to echo ^C
        picture = self._picture(max(1, width - OTHER_COLUMNS), rows)
        panel = Panel(Group(picture, "", below), title=Text(printable(self._title)), width=width)
        self._live.update(panel, refresh=True)

    def close(self) -> None:
        self._live.stop()

    def _picture(self, columns: int, rows: int) -> Text:
        """Time runs to the right and Doppler upwards. A character holds two pixels."""
        levels = self._pixel_levels(columns, 2 * rows)
        axis_marks = {0: "+ ", rows // 2: "0 ", rows - 1: "- "}
        is_plain = self.console.no_color or self.console.options.ascii_only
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


_PIXELS = [[Style(color=top, bgcolor=bottom) for bottom in PALETTE] for top in PALETTE]


def _normalised(levels: Floats) -> Floats:
    """From 0 at the usual noise to 1 at the strongest recent motion."""
    above_noise = levels - np.percentile(levels, NOISE_PERCENTILE)
    return above_noise / max(above_noise.max(), MIN_CONTRAST)


def _indices(levels: Floats, scale: str | list[Color]) -> list[int]:
    """Levels from 0 to 1 as indices into `scale`."""
    return np.clip(levels * len(scale), 0, len(scale) - 1).astype(int).tolist()
