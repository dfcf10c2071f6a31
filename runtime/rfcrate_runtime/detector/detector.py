"""Shows the chosen windows to the model, and decides which answers become events."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from rfcrate.array_types import Complexes, Floats, Infer
from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.hops import Hops
from rfcrate.task import IDLE, Task, softmax
from rfcrate_runtime.detector.events import Event, Reading, Reason, Rejection, Result
from rfcrate_runtime.detector.sensor import Sensor
from rfcrate_runtime.detector.settings import DetectorSettings, checked_sensitivity
from rfcrate_runtime.detector.windows import (
    EveryGesture,
    EveryHop,
    EveryMotion,
    Window,
    WindowChooser,
)

KEPT_REJECTIONS = 64
# An open-set head. It takes a window and the model's probabilities [classes], and returns the
# probabilities after its own vote, and the window's similarity to the takes of each class.
Judge = Callable[[Complexes, Floats], tuple[Floats, Floats]]


class Detector(Sensor):
    """Takes hops in any chunking, and gives the same events. Not thread-safe.

    A classifier runs once for each motion, and on some of its hops too if it must split it into
    gestures. With `preview` it runs on every hop of a motion, to keep `probabilities` fresh for a
    display; the events are the same.

    With a `judge`, a motion that is like none of the takes gives no event. Any thread may set
    `sensitivity` and `reject_unknown` at any time. The latter switches the judge on and off.
    """

    def __init__(
        self,
        settings: DetectorSettings,
        task: Task,
        front_end: FrontEnd,
        infer: Infer,
        preview: bool = False,
        *,
        judge: Judge | None = None,
    ) -> None:
        self.settings = settings
        self.task = task
        self.probabilities: Floats | None = None  # of the last window that the model saw
        self.rejections: deque[Rejection] = deque(maxlen=KEPT_REJECTIONS)  # the newest is last
        self.reject_unknown = settings.reject_unknown
        self._sensitivity = settings.sensitivity
        self._infer = infer
        self._judge = judge
        self._classifies = task.kind == "classification"
        self._preview = preview and self._classifies
        self._gated = self._classifies and front_end.measures_motion
        self._chooser = self._new_chooser(front_end)
        self._stale = False  # whether the hops being pushed are
        self._pending: Window | None = None  # chosen, but not yet shown to the model
        window_s = front_end.window_hops * front_end.hop_duration_s
        self._max_pending_s = window_s + settings.settle_s  # an older one is not worth reporting
        self._last_result: Event | Reading | None = None  # of this stretch
        self._ongoing_label: str | None = None  # already reported for the motion that goes on

    def _new_chooser(self, front_end: FrontEnd) -> WindowChooser:
        if not self._gated:
            return EveryHop(self.settings, front_end)
        if self.settings.durations_s.keys() & set(self.task.outputs):
            return EveryGesture(self.settings, front_end, self.task.outputs, self._rate)
        return EveryMotion(self.settings, front_end)

    @property
    def moving(self) -> bool:
        return self._chooser.finder.gate.is_open

    @property
    def is_in_motion(self) -> bool:
        return self._gated and self._chooser.is_in_motion

    @property
    def rest_db(self) -> float | None:
        return self._chooser.finder.gate.rest_db

    @property
    def can_reject_unknown(self) -> bool:
        return self._judge is not None

    @property
    def sensitivity(self) -> float:
        return self._sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._sensitivity = checked_sensitivity(value)

    def push(self, hops: Hops, stale: bool = False) -> list[Result]:
        """`stale` hops never run the model. The newest motion among them waits for a fresh hop."""
        self._stale = stale
        results: list[Result] = []
        for tokens, end_s, motion_db, restarted in zip(
            hops.tokens, hops.end_s.tolist(), hops.motion_db.tolist(), hops.restarted, strict=True
        ):
            if restarted:
                results += self._end_stretch(stale)
            if self._pending and end_s - self._pending.end_s > self._max_pending_s:
                self._pending = None
            if window := self._chooser.push(tokens, end_s, motion_db):
                self._pending = window
            if stale:
                self.dropped_windows += 1
            else:
                self._update_preview()
                results += self._run_pending()
        return results

    def finish(self) -> list[Result]:
        """What the end of the stream completes. Any later hops start a new stretch."""
        self._stale = False
        return self._end_stretch(stale=False)

    def _end_stretch(self, stale: bool) -> list[Result]:
        results: list[Result] = []
        if not stale:
            results += self._run_pending()  # before the stretch's last window takes its place
        while window := self._chooser.flush(reported=self._last_result is not None):
            self._pending = window
            if not stale:
                results += self._run_pending()
        if window := self._chooser.finish(reported=self._last_result is not None):
            self._pending = window
        if not stale:
            results += self._run_pending()
        self._last_result = None
        self._ongoing_label = None
        return results

    def _run_pending(self) -> list[Result]:
        """The pending window's result, in a list that is empty if there is none."""
        window = self._pending
        if window is None:
            return []
        self._pending = None
        result = self._classify(window) if self._classifies else self._regress(window)
        if result is None:
            return []
        self._last_result = result
        self.events += 1
        return [result]

    def _classify(self, window: Window) -> Event | None:
        """A motion that goes on, such as walking, gives a new event only when its label changes."""
        if not window.continues:
            self._ongoing_label = None
        if self._gated and self._is_refractory(window):
            return None
        scores = self._scores(window.tokens)
        if scores is None:
            self._reject("broken", None, window)
            return None
        probabilities = softmax(scores, self.settings.temperature)
        is_known = True
        if self._judge and self.reject_unknown:
            probabilities, similarity = self._judge(window.tokens, probabilities)
            min_similarity = self.settings.min_similarity(self.sensitivity)
            is_known = similarity[probabilities.argmax()] >= min_similarity
        self.probabilities = probabilities
        label = self.task.outputs[probabilities.argmax()]
        if reason := self._reason_to_reject(label, probabilities, is_known):
            self._reject(reason, label, window)
            return None
        self._ongoing_label = label
        return Event(label, window.start_s, window.end_s, float(probabilities.max()))

    def _is_refractory(self, window: Window) -> bool:
        if self._last_result is None:
            return False
        return window.end_s - self._last_result.end_s <= self.settings.refractory_s

    def _reason_to_reject(self, label: str, probabilities: Floats, is_known: bool) -> Reason | None:
        outputs = self.task.outputs
        idle_probability = probabilities[outputs.index(IDLE)] if IDLE in outputs else 0
        if label == IDLE or idle_probability > self.settings.max_idle:
            return "idle"
        if label == self._ongoing_label:
            return "ongoing"
        if not is_known or label in self.settings.silent_labels:
            return "unknown"
        if probabilities.max() < self.settings.min_confidence:
            return "doubtful"
        return None

    def _reject(self, reason: Reason, label: str | None, window: Window) -> None:
        self.rejections.append(Rejection(reason, label, window.start_s, window.end_s))
        self.rejected += 1
        self.rejected_unknown += reason == "unknown"

    def _regress(self, window: Window) -> Reading | None:
        scores = self._scores(window.tokens)
        if scores is None:
            self._reject("broken", None, window)
            return None
        values = dict(zip(self.task.outputs, scores.tolist(), strict=True))
        return Reading(values, window.start_s, window.end_s)

    def _update_preview(self) -> None:
        if self._preview and self.moving and not self._pending:
            scores = self._scores(self._chooser.latest())
            if scores is not None:
                self.probabilities = softmax(scores, self.settings.temperature)

    def _rate(self, tokens: Complexes) -> Floats | None:
        """The probabilities by which a motion is split. The judge has no say in where it is cut."""
        scores = None if self._stale else self._scores(tokens)
        return None if scores is None else softmax(scores, self.settings.temperature)

    def _scores(self, tokens: Complexes) -> Floats | None:
        """The model's outputs for one window, or None if any of them is NaN or infinite."""
        batch = tokens[None]
        scores = np.array(self._infer(batch)[0], np.float64)
        self.inferences += 1
        return scores if np.isfinite(scores).all() else None
