"""Scores the loop itself, by replaying labelled recordings through the live `Detector`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rfcrate.array_types import Floats, Infer
from rfcrate.data import Example, truth
from rfcrate.errors import InputError
from rfcrate.signal.front_end import FrontEnd
from rfcrate.signal.hops import Hops
from rfcrate.task import IDLE, Task
from rfcrate_runtime.detector import Detector, DetectorSettings, Event, Judge
from rfcrate_runtime.tuning.joined_clips import JoinedClips, join_clips


@dataclass
class EventCounts:
    clips: int = 0
    events: int = 0
    with_event: int = 0  # clips with any event
    exact: int = 0  # clips with the right event and no other
    delays_s: list[float] = field(default_factory=list)  # one for each clip with the right event

    @property
    def recall(self) -> float | None:
        return _ratio(len(self.delays_s), self.clips)

    @property
    def precision(self) -> float | None:
        return _ratio(len(self.delays_s), self.events)

    def delay_s(self, quantile: float) -> float | None:
        return round(float(np.quantile(self.delays_s, quantile)), 3) if self.delays_s else None


def score_stream(
    infer: Infer,
    task: Task,
    front_end: FrontEnd,
    settings: DetectorSettings,
    examples: Sequence[Example],
    judge: Judge | None = None,
) -> dict[str, Any]:
    """The keys are described in docs/json.md. A figure that the data cannot give is None.

    The clips are played joined, with pauses and without. Each `idle` recording is also played
    whole, and any event in it is a false alarm. Clips of a class that the model lacks, or keeps
    silent about, are joined apart from the others, and should give no event.
    """
    if task.kind != "classification":
        cause = "scores events, and a regression model has none"
        raise InputError("--stream", cause, "Leave it out.")
    rests = [each for each in examples if each.entry.label == IDLE]
    motions = [each for each in examples if each.entry.label != IDLE]
    wanted = {None, *task.outputs} - set(settings.silent_labels)  # `truth` refuses the unlabelled
    clips = [each for each in motions if each.entry.label in wanted]
    unknown_clips = [each for each in motions if each.entry.label not in wanted]
    labels = truth(clips, task)
    predicted = [clip_scores(infer, each, front_end).argmax() for each in clips]
    new_detector = partial(Detector, settings, task, front_end, infer, judge=judge)
    paused = _count_events(new_detector, join_clips(clips + rests, front_end))
    back_to_back = _count_events(new_detector, join_clips(clips + rests, front_end, pauses=False))
    unknown = _count_events(new_detector, join_clips(unknown_clips + rests, front_end))
    false_alarms = sum(len(replay(new_detector(), each.hops)) for each in rests)
    rest_s = sum(len(each.hops) for each in rests) * front_end.hop_duration_s
    return {
        "clips": len(clips),
        "clip_accuracy": _ratio(int(np.sum(labels == predicted)), len(clips)),
        "pauses": "recorded rest" if rests else "clip margins",
        "events": paused.events,
        "event_recall": paused.recall,
        "event_precision": paused.precision,
        "exact_recall": _ratio(paused.exact, paused.clips),
        "delay_s_median": paused.delay_s(0.5),
        "delay_s_p90": paused.delay_s(0.9),
        "back_to_back_recall": back_to_back.recall,
        "back_to_back_precision": back_to_back.precision,
        "rest_s": round(rest_s, 3),
        "false_alarms": false_alarms if rests else None,
        "false_alarms_per_hour": _ratio(3600 * false_alarms, rest_s),
        "unknown_clips": unknown.clips,
        "unknown_accepted": unknown.with_event,
    }


def clip_scores(infer: Infer, clip: Example, front_end: FrontEnd) -> Floats:
    """[outputs]: the mean over the clip's windows."""
    windows = clip.hops.windows(front_end.window_hops)
    return infer(windows).mean(axis=0)


def replay(detector: Detector, hops: Hops) -> list[tuple[Event, float]]:
    """Each event, with the stream time at which the detector gave it."""
    found = []
    for index, now_s in enumerate(hops.end_s.tolist()):
        found += [(each, now_s) for each in detector.push(hops[index : index + 1])]
    found += [(each, float(hops.end_s[-1])) for each in detector.finish()]
    return [(each, given_s) for each, given_s in found if isinstance(each, Event)]


def _count_events(
    new_detector: Callable[[], Detector], joined_clips: Iterable[JoinedClips]
) -> EventCounts:
    counts = EventCounts()
    for joined in joined_clips:
        events = replay(new_detector(), joined.hops)
        takes_of_events = [joined.take_at(event.start_s, event.end_s) for event, _ in events]
        counts.clips += len(joined.takes)
        counts.events += len(events)
        for take in joined.takes:
            own = [each for each, its in zip(events, takes_of_events, strict=True) if its is take]
            right_at_s = [given_s for event, given_s in own if event.label == take.label]
            counts.with_event += bool(own)
            if right_at_s:
                counts.delays_s.append(right_at_s[0] - take.motion_end_s)
                if len(own) == 1:
                    counts.exact += 1
    return counts


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
