"""Chooses the windows that the model gets to see."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rfcrate.array_types import Complexes, Floats
from rfcrate.signal.front_end import FrontEnd
from rfcrate_runtime.detector.history import History
from rfcrate_runtime.detector.motions import Motion, MotionFinder
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.detector.splitting import Splitter

# A whole stretch of about one window is taken for a clip: a recording of a single gesture.
MIN_CLIP_WINDOWS = 0.5
MAX_CLIP_WINDOWS = 1.5


@dataclass(frozen=True)
class Window:
    tokens: Complexes  # [tokens, values]
    start_s: float  # of the motion that it was chosen for
    end_s: float
    continues: bool = False  # the motion is the next part of the one before


class WindowChooser(ABC):
    """Works through stretches of unbroken signal, one hop at a time."""

    def __init__(self, settings: DetectorSettings, front_end: FrontEnd) -> None:
        self.finder = MotionFinder(settings, front_end)
        self._settings = settings
        self._history = History(front_end)
        self._window_hops = front_end.window_hops
        self._hop_span_s = front_end.hop_span_s
        # The first hop's span can reach back past the first packet, but no result starts there.
        self._earliest_s = 0.0

    @property
    def is_in_motion(self) -> bool:
        return self.finder.current is not None

    def push(self, tokens: Complexes, end_s: float, motion_db: float) -> Window | None:
        if end_s < 0:  # a caller's own clock, which does not start at zero
            self._earliest_s = -math.inf
        self._history.append(tokens, end_s, motion_db)
        motion = self.finder.push(motion_db)
        return self._after_hop(motion)

    def finish(self, reported: bool) -> Window | None:
        """Ends the stretch. `reported` says whether it has given a result yet."""
        motion = self.finder.finish()
        window = self._at_end(motion, self._is_clip(reported))
        self._history.clear()
        return window

    def flush(self, reported: bool) -> Window | None:  # noqa: ARG002
        """Before `finish`: the next window that was held back for hops that will not come."""
        return None

    def latest(self) -> Complexes:
        """The window that ends with the newest hop."""
        return self._history.window(len(self._history) - self._window_hops)

    @abstractmethod
    def _after_hop(self, motion: Motion | None) -> Window | None:
        """The window to show after the newest hop. `motion` is the one that it ended, if any."""

    @abstractmethod
    def _at_end(self, motion: Motion | None, is_clip: bool) -> Window | None:
        """The window to show when the stretch ends. `motion` is the one in progress, if any."""

    def _is_clip(self, reported: bool) -> bool:
        length_windows = len(self._history) / self._window_hops
        return not reported and MIN_CLIP_WINDOWS <= length_windows < MAX_CLIP_WINDOWS

    def _span_s(self, first: int, last: int) -> tuple[float, float]:
        start_s = self._history.end_s(first) - self._hop_span_s
        return max(start_s, self._earliest_s), self._history.end_s(last)


class EveryHop(WindowChooser):
    """A window for every hop: for regression, and for a front end that measures no motion.

    What a regression model measures, such as breathing, may be too faint to open the gate.
    """

    def _after_hop(self, motion: Motion | None) -> Window | None:  # noqa: ARG002
        first = len(self._history) - self._window_hops
        if first < 0:
            return None
        return Window(self.latest(), *self._span_s(first, len(self._history) - 1))

    def _at_end(self, motion: Motion | None, is_clip: bool) -> Window | None:  # noqa: ARG002
        if not is_clip:
            return None
        return Window(self._history.as_clip(), *self._span_s(0, len(self._history) - 1))


class EveryMotion(WindowChooser):
    """For classification: one window for each motion, with the motion in its middle."""

    _moving_span: tuple[int, int] | None = None  # the first and last moving hop of the stretch

    def _after_hop(self, motion: Motion | None) -> Window | None:
        if motion is None:
            return None
        self._extend_moving_span(motion)
        is_weak = motion.strength_db_s < self._settings.min_strength_db_s
        if is_weak or motion.is_fragment(self._window_hops):
            return None
        tokens = self._history.window(self._window_start(motion.first, motion.last))
        self._history.erase_through(motion.last)  # or the next window would show it again
        return Window(tokens, *self._span_s(motion.first, motion.last), motion.continues)

    def _at_end(self, motion: Motion | None, is_clip: bool) -> Window | None:
        window = self._whole_clip(motion) if is_clip else self._after_hop(motion)
        self._moving_span = None
        return window

    def _whole_clip(self, motion: Motion | None) -> Window | None:
        """A clip may have no rest around its motion, so the model sees it as it did in training."""
        if motion is not None:
            self._extend_moving_span(motion)
        # Without a known rest level, the gate cannot tell a still clip from one that is all motion.
        if self._moving_span is None and self._settings.rest_db is not None:
            return None
        first, last = self._moving_span or (0, len(self._history) - 1)
        return Window(self._history.as_clip(), *self._span_s(first, last))

    def _window_start(self, first: int, last: int) -> int:
        """A short motion is centred. Of one that is longer than a window, the end is shown."""
        spare_hops = self._window_hops - (last - first + 1)
        return first - (spare_hops // 2 if spare_hops >= 0 else spare_hops)

    def _extend_moving_span(self, motion: Motion) -> None:
        first = self._moving_span[0] if self._moving_span else motion.first
        self._moving_span = (first, motion.last)


class EveryGesture(EveryMotion):
    """One window for each gesture, however closely they follow each other.

    `rate` gives the model's probabilities for a window, or None if it cannot be asked.
    """

    def __init__(
        self,
        settings: DetectorSettings,
        front_end: FrontEnd,
        classes: Sequence[str],
        rate: Callable[[Complexes], Floats | None],
    ) -> None:
        super().__init__(settings, front_end)
        self._rate = rate
        self._splitter = Splitter(settings, front_end, classes, self._rate_hops)
        self._noises = 0
        self._last_open = -1  # the newest hop at which the gate was open

    @property
    def is_in_motion(self) -> bool:
        return self._splitter.is_undecided

    def flush(self, reported: bool) -> Window | None:
        if self._is_clip(reported):
            return None
        while piece := self._splitter.pop(is_over=True):
            piece.cut_off = piece.last == self._last_open == len(self._history) - 1
            if window := self._window_of(piece):
                return window
        return None

    def _after_hop(self, motion: Motion | None) -> Window | None:
        if motion is not None:
            self._extend_moving_span(motion)
        if self.finder.noises > self._noises:
            self._noises = self.finder.noises
            self._splitter.clear()
        gate, now = self.finder.gate, len(self._history) - 1
        if gate.is_open:
            self._last_open = now
        self._splitter.push(now, gate.excess_db, gate.is_open)
        piece = self._splitter.pop(may_wait=self.finder.may_be_noise)
        return self._window_of(piece) if piece else None

    def _at_end(self, motion: Motion | None, is_clip: bool) -> Window | None:
        window = self._whole_clip(motion) if is_clip else None
        self._moving_span = None
        self._last_open = -1
        self._splitter.clear()
        return window

    def _window_of(self, piece: Motion) -> Window | None:
        """The piece, with any rest around it that has arrived and that no other piece has had."""
        piece.cut_off |= piece.first == 0
        if piece.cut_off and piece.is_fragment(self._window_hops):
            return None
        start = self._window_start(piece.first, piece.last)
        is_followed = self._last_open > piece.last
        last = piece.last if is_followed else len(self._history) - 1
        tokens = self._history.alone(min(start, piece.first), last, start)
        self._history.erase_through(piece.last)
        return Window(tokens, *self._span_s(piece.first, piece.last), piece.continues)

    def _rate_hops(self, first: int, last: int) -> Floats | None:
        return self._rate(self._history.alone(first, last, self._window_start(first, last)))
