"""Scripted hops and a scripted model: a token holds the evidence for each class outright."""

from pathlib import Path

import numpy as np

from rfcrate.data import Entry, Example
from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.hops import Hops
from rfcrate.task import Task
from rfcrate_runtime.detector import Detector, DetectorSettings

TASK = Task(kind="classification", outputs=("push", "wave", "idle"))
REST_DB, HOP_S, WINDOW = -30.0, 0.25, 12
SETTINGS = DetectorSettings(
    rest_db=REST_DB, memory_s=30, open_db=6, hysteresis_db=2, settle_s=0.5, refractory_s=1
)


class ScriptedFrontEnd(FrontEnd):
    kind: str = "scripted"
    hop_shape = property(lambda self: (1, 3))
    hop_duration_s = property(lambda self: HOP_S)
    window_hops = property(lambda self: WINDOW)

    def open(self):
        raise NotImplementedError

    def as_packets(self, csi, time_s=None):
        raise NotImplementedError

    def fitted_to(self, recordings):
        return self


FRONT_END = ScriptedFrontEnd()


def infer(windows):
    return windows.real.sum(axis=1)


def rest(count, above_db=0.0):
    return [(None, above_db)] * count


def move(label, count=6, above_db=15.0):
    return [(label, above_db)] * count


def hops(steps, restarts=(), noise_db=0.0, seed=0):
    """A restart is a stall of one second before that hop."""
    tokens = np.zeros((len(steps), 1, 3), np.complex64)
    for token, (label, _) in zip(tokens, steps, strict=True):
        token[0] = [name == label for name in TASK.outputs]
    noise = np.random.default_rng(seed).normal(0, noise_db, len(steps))
    levels = (REST_DB + np.array([above for _, above in steps]) + noise).astype(np.float32)
    stalled = np.isin(np.arange(len(steps)), restarts)
    end_s = HOP_S * np.arange(1, len(steps) + 1) + stalled.cumsum()
    return Hops(tokens, end_s, levels, stalled | (np.arange(len(steps)) == 0))


def detector(model=infer, task=TASK, preview=False, **changes):
    return Detector(SETTINGS.model_copy(update=changes), task, FRONT_END, model, preview)


def play(loop, stream):
    return [*loop.push(stream), *loop.finish()]


def labels(steps, **changes):
    return [event.label for event in play(detector(**changes), hops(steps))]


def example(label, steps, user="a", seed=0):
    return Example(Entry(Path(label), label, user=user), hops(steps, noise_db=0.3, seed=seed))


def gesture_clips(count, above_db=15.0):
    return [
        example(label, rest(3) + move(label, 6, above_db) + rest(3), seed=seed)
        for seed, label in enumerate(["push", "wave"] * (count // 2))
    ]
