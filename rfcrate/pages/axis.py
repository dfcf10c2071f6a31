"""Where a value lies along the side of a plot."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

MOST_TICKS = 6  # as many as fit across a phone
_ROUNDING = 1e-9  # so that a tick at the very end is not lost to floating point


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    log: bool = False
    form: str = "{:g}"  # the format string of a tick's label

    @staticmethod
    def around(
        title: str,
        values: Iterable[float],
        log: bool = False,
        form: str = "{:g}",
        margin: float = 0.06,
    ) -> Axis:
        """Holds every value, with `margin` of their span to spare at each end."""
        positions = [math.log(value) if log else value for value in values]
        low, high = min(positions), max(positions)
        spare = margin * (high - low)
        if not spare:  # the values are all alike, and the axis still needs a length
            spare = 0.5 if log else (0.1 * abs(high) or 1.0)
        low, high = low - spare, high + spare
        if log:
            low, high = math.exp(low), math.exp(high)
        return Axis(title, low, high, log, form)

    def at(self, value: float) -> float:
        """Per cent of the way from the low end."""
        scale = math.log if self.log else float
        low, high = scale(self.low), scale(self.high)
        return round(100 * (scale(value) - low) / (high - low), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """(value, label) at round numbers."""
        # A log axis of less than about a decade holds too few of the numbers 1, 2 and 5.
        spans_decades = self.log and self.high > 8 * self.low
        values = self._decades() if spans_decades else self._even_steps()
        return [(value, self.form.format(value)) for value in values]

    def _even_steps(self) -> list[float]:
        """Multiples of a step of 1, 2 or 5 times a power of ten: the finest step that fits."""
        least_step = (self.high - self.low) / (MOST_TICKS - 1)
        power = 10.0 ** math.floor(math.log10(least_step))
        steps = [power * digit for digit in (1, 2, 5, 10)]
        step = next(step for step in steps if step >= least_step * (1 - _ROUNDING))
        first = math.ceil(self.low / step - _ROUNDING)
        last = math.floor(self.high / step + _ROUNDING)
        # Twelve digits turn 0.30000000000000004 into 0.3.
        return [float(f"{index * step:.12g}") for index in range(first, last + 1)]

    def _decades(self) -> list[float]:
        """Three, two or one tick in each decade, or fewer still: as many as fit."""
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        for digits in ((1, 2, 5), (1, 3), (1,)):
            values = [float(f"{digit}e{power}") for power in powers for digit in digits]
            inside = [value for value in values if self.low <= value <= self.high]
            if len(inside) <= MOST_TICKS:
                break
        stride = math.ceil(len(inside) / MOST_TICKS)
        return inside[::stride]
