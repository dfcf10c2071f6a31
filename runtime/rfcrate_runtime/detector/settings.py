"""The thresholds of the loop. Export tunes them on validation data and puts them in the bundle."""

from __future__ import annotations

from numbers import Real
from typing import Annotated

import numpy as np
from pydantic import Field

from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.io.settings import Settings

Decibels = Annotated[float, Field(ge=0, le=200)]
Seconds = Annotated[float, Field(ge=0, le=3600)]


class DetectorSettings(Settings):
    # The gate
    rest_db: float | None = None  # the level expected at rest, until the room has been measured
    memory_s: Seconds = 90.0  # the rest level is taken over this much of the past
    open_db: Decibels = 4.0  # the gate opens this far above the rest level
    hysteresis_db: Decibels = 1.0  # and closes this far below where it opens
    steady_db: Decibels = 0.0  # a window of levels that vary less than this is noise, however loud

    # Motions
    settle_s: Seconds = 0.5  # the gate must stay closed this long to end a motion
    min_strength_db_s: float = Field(default=0.0, ge=0)  # decibels above rest, times seconds
    refractory_s: Seconds = 1.0  # a motion that ends this soon after an event is part of it
    # How long each gesture lasts, by label. With these, a motion is split into its gestures. A
    # class that goes on, such as walking, has none.
    durations_s: dict[str, Annotated[float, Field(ge=0.001, le=3600)]] = Field(default={})

    # Events
    temperature: float = Field(default=1.0, ge=0.01, le=100)  # divides the logits
    min_confidence: float = Field(default=0.0, ge=0, le=1)
    max_idle: float = Field(default=1.0, ge=0, le=1)  # the most probability of `idle` in an event

    # Unknown motion
    silent_labels: tuple[str, ...] = ()  # classes of unwanted motion, which give no event
    reject_unknown: bool = True  # whether the open-set head is asked, if the bundle has one
    sensitivity: float = Field(default=0.5, ge=0, le=1)  # a higher one lets more motions through
    # The least similarity to the takes that an event needs, at evenly spaced sensitivities from 0
    # to 1. It is empty in a bundle that has no open-set head.
    similarity_thresholds: tuple[float, ...] = Field(default=(), max_length=101)

    def with_choices(self, sensitivity: float | None, reject_unknown: bool) -> DetectorSettings:
        """As a user asks. A `sensitivity` of None keeps the bundle's."""
        changes: dict[str, object] = {"reject_unknown": checked_switch(reject_unknown)}
        if sensitivity is not None:
            changes["sensitivity"] = checked_sensitivity(sensitivity)
            if not self.similarity_thresholds:
                warn(
                    "the sensitivity has no effect, since this model cannot reject unknown motion. "
                    "A classifier can once it is exported or adapted again, with recordings"
                )
        return self.model_copy(update=changes)

    def min_similarity(self, sensitivity: float) -> float:
        if not self.similarity_thresholds:
            return -np.inf
        sensitivities = np.linspace(0, 1, len(self.similarity_thresholds))
        return float(np.interp(sensitivity, sensitivities, self.similarity_thresholds))


def checked_switch(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError("reject_unknown", f"is {value!r:.40}", "Give True or False.")
    return bool(value)


def checked_sensitivity(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value <= 1:
        fix = "Give a number from 0, the strictest, to 1."
        raise InputError("sensitivity", f"is {value!r:.40}", fix)
    return float(value)
