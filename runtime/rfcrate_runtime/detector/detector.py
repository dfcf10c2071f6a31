"""Shows the chosen windows to the model, and decides which answers become events."""

from __future__ import annotations

import numpy as np

from rfcrate.array_types import Complexes, Floats, Infer
from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.hops import Hops
from rfcrate.task import IDLE, Task, softmax
from rfcrate_runtime.detector.events import Event, Reading
from rfcrate_runtime.detector.settings import DetectorSettings
from rfcrate_runtime.detector.windows import EveryHop, EveryMotion, Window


class Detector:
    """Takes hops in any chunking, and gives the same events. Not thread-safe.

    A classifier runs once for each motion. With `preview` it also runs on every hop of a motion,
    to keep `probabilities` fresh for a display; the events are the same.
    """

    def __init__(
        self,
        settings: DetectorSettings,
        task: Task,
        front_end: FrontEnd,
        infer: Infer,
        preview: bool = False,
    ) -> None:
        self.settings, self.task = settings, task
        self.hops = self.inferences = self.events = 0
        self.dropped_windows = 0  # hops that came stale
        self.rejected = 0  # windows that the model saw, and that did not become events
        self.probabilities: Floats | None = None  # of the last window that the model saw
        self._classifies = task.kind == "classification"
        self._infer, self._preview = infer, preview and self._classifies
        self._gated = self._classifies and front_end.measures_motion
        self._chooser = (EveryMotion if self._gated else EveryHop)(settings, front_end)
        self._patience_s = front_end.window_hops * front_end.hop_duration_s + settings.settle_s
        self._waiting: Window | None = None
        self._last: Event | Reading | None = None  # of this stretch of unbroken signal
        self._ongoing_label: str | None = None

    @property
    def moving(self) -> bool:
        return self._chooser.finder.gate.is_open

    @property
    def rest_db(self) -> float | None:
        return self._chooser.finder.gate.rest_db

    def push(self, hops: Hops, stale: bool = False) -> list[Event | Reading]:
        """`stale` hops never run the model. The newest motion among them waits for a fresh hop."""
        found: list[Event | Reading] = []
        for tokens, end_s, motion_db, restarted in zip(
            hops.tokens, hops.end_s.tolist(), hops.motion_db.tolist(), hops.restarted, strict=True
        ):
            if restarted:
                found += self._end_stretch(stale)
            self.hops += 1
            self.dropped_windows += stale
            if self._waiting and end_s - self._waiting.end_s > self._patience_s:
                self._waiting = None
            self._waiting = self._chooser.push(tokens, end_s, motion_db) or self._waiting
            if not stale:
                self._show_latest()
                found += self._answer()
        return found

    def finish(self) -> list[Event | Reading]:
        """What the end of the stream completes. Any later hops start a new stretch of signal."""
        return self._end_stretch(stale=False)

    def _end_stretch(self, stale: bool) -> list[Event | Reading]:
        found = [] if stale else self._answer()
        self._waiting = self._chooser.finish(reported=self._last is not None) or self._waiting
        found += [] if stale else self._answer()
        self._last = self._ongoing_label = None
        return found

    def _answer(self) -> list[Event | Reading]:
        window, self._waiting = self._waiting, None
        if window is None:
            return []
        result = self._classify(window) if self._classifies else self._measure(window)
        if result is None:
            return []
        self._last = result
        self.events += 1
        return [result]

    def _classify(self, window: Window) -> Event | None:
        if not window.continues:
            self._ongoing_label = None
        since_s = window.end_s - self._last.end_s if self._last else np.inf
        if self._gated and since_s <= self.settings.refractory_s:
            return None
        scores = self._run(window.tokens)
        if np.isfinite(scores).all():
            self.probabilities = softmax(scores, self.settings.temperature)
            label, confidence = self.task.outputs[scores.argmax()], float(self.probabilities.max())
            if label not in (IDLE, self._ongoing_label) and self._is_sure(self.probabilities):
                self._ongoing_label = label
                return Event(label, window.start_s, window.end_s, confidence)
        self.rejected += 1
        return None

    def _is_sure(self, probabilities: Floats) -> bool:
        idle = dict(zip(self.task.outputs, probabilities, strict=True)).get(IDLE, 0.0)
        return (
            probabilities.max() >= self.settings.min_confidence and idle <= self.settings.max_idle
        )

    def _measure(self, window: Window) -> Reading | None:
        scores = self._run(window.tokens)
        if not np.isfinite(scores).all():
            self.rejected += 1
            return None
        values = dict(zip(self.task.outputs, scores.tolist(), strict=True))
        return Reading(values, window.start_s, window.end_s)

    def _show_latest(self) -> None:
        if self._preview and self.moving and not self._waiting:
            scores = self._run(self._chooser.latest())
            if np.isfinite(scores).all():
                self.probabilities = softmax(scores, self.settings.temperature)

    def _run(self, tokens: Complexes) -> Floats:
        scores = np.array(self._infer(tokens[None])[0], np.float64)
        self.inferences += 1
        return scores
