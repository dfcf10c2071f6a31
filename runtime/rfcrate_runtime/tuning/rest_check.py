"""Plays recorded rest through the loop, which should give no event."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from rfcrate.data import Example
from rfcrate.data.splits import evenly_spaced
from rfcrate.io.settings import Settings
from rfcrate.metrics import Doubt
from rfcrate.signal import FrontEnd, Hops
from rfcrate.task import IDLE
from rfcrate_runtime.api.model import Model
from rfcrate_runtime.detector import Detector
from rfcrate_runtime.tuning.joined_clips import without_ends

MAX_RESTS, MAX_REST_S = 200, 3600.0  # these bound the time that the check takes
QUIET_S_PER_EVENT = 600.0  # a quiet loop gives at most one event in this much rest


class RestCheck(Settings):
    rest_s: PositiveFloat
    events: NonNegativeInt

    @property
    def summary(self) -> str:
        length = f"{self.rest_s:.0f} s" if self.rest_s < 120 else f"{self.rest_s / 60:.0f} min"
        return f"{self.events or 'no'} event{'s' if self.events > 1 else ''} in {length} of rest"

    @property
    def doubt(self) -> Doubt | None:
        if self.events * QUIET_S_PER_EVENT <= self.rest_s:
            return None
        fix = (
            f"Record a few minutes more of '{IDLE}' where the loop will run, "
            "and gestures that stand out from it"
        )
        return Doubt(f"the loop is not quiet: it gave {self.summary}", fix)


def check_rest(model: Model, examples: Sequence[Example]) -> RestCheck | None:
    """Plays those of `examples` that are labelled `idle`. None if none is, or for regression."""
    manifest = model.manifest
    rests = evenly_spaced([each for each in examples if each.entry.label == IDLE], MAX_RESTS)
    if not rests or manifest.task.kind != "classification":
        return None
    settings, task, front_end = manifest.detector, manifest.task, manifest.front_end
    hop_count = events = 0
    for hops in _streams(rests, front_end):
        detector = Detector(settings, task, front_end, model.infer, judge=model.judge)
        events += len(detector.push(hops)) + len(detector.finish())
        hop_count += len(hops)
    return RestCheck(rest_s=round(hop_count * front_end.hop_duration_s, 3), events=events)


def _streams(rests: Sequence[Example], front_end: FrontEnd) -> Iterator[Hops]:
    """One for each person in each room. Played alone, a short take would show the model only
    the window that it was trained on."""
    most_hops = max(round(MAX_REST_S / len(rests) / front_end.hop_duration_s), 1)
    groups = defaultdict(list)
    for each in rests:
        hops = without_ends(each.hops, front_end.window_hops)
        groups[each.entry.user, each.entry.room].append(hops[:most_hops])
    for parts in groups.values():
        joined = Hops.join(parts)
        numbers = np.arange(len(joined))
        times_s = front_end.hop_span_s + numbers * front_end.hop_duration_s
        yield Hops(joined.tokens, times_s, joined.motion_db, numbers == 0)
