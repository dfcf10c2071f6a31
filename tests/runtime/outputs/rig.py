"""A real loop whose radio and clock the test drives, with no thread and no waiting."""

import numpy as np

from rfcrate.capture import CaptureOptions
from rfcrate.task import Task
from rfcrate_runtime.detector import Detector, DetectorSettings
from rfcrate_runtime.live.loop import Loop
from rfcrate_runtime.live.pace import Pace
from rfcrate_runtime.outputs.monitor import Monitor
from rfcrate_runtime.pipeline import Pipeline
from rfcrate_runtime.watch_pipeline import WatchPipeline
from tests.support.sources import Playback

MARKUP = "<img src=x onerror=document.title=1>"
LABELS = ("idle", MARKUP, "круг")
SIMILARITY = 0.6  # of every motion, which so needs a sensitivity of 0.4


class Rig:
    """Its model takes every motion for MARKUP."""

    def __init__(self, model, gesture, kind="classification", has_judge=True):
        self.now_s, self._gesture = 0.0, gesture
        self.source = Playback(b"")
        self.source.name = f"radio {MARKUP}"
        self.detector = None
        if model is None:
            self.pipeline = WatchPipeline(self.source, CaptureOptions())
        else:
            front_end = model.manifest.front_end
            self.detector = Detector(
                DetectorSettings(similarity_thresholds=(1.0, 0.0)),
                Task(kind=kind, outputs=LABELS),
                front_end,
                lambda tokens: np.array([[0.0, 3.0, 1.0]]),
                judge=(lambda _, votes: (votes, np.full(3, SIMILARITY))) if has_judge else None,
            )
            self.pipeline = Pipeline(front_end, [self.detector], "radio", CaptureOptions())
        name = model and "toy.rfc"
        self.monitor = Monitor(self.source, self.pipeline, self.detector, name, lambda: self.now_s)

    def play(self, *outputs, then_s=1.5):
        """The gesture, in no time on the rig's clock, and then a wait."""
        self.source.data, self.source.position = self._gesture, 0
        Loop(self.source, self.pipeline, Pace(), [self.monitor, *outputs]).run()
        self.wait(then_s, *outputs)

    def wait(self, seconds, *outputs):
        self.now_s += seconds
        for output in (self.monitor, *outputs):
            output.tick(self.pipeline.stats())
