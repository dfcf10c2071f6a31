"""Finds the column that tells when each packet came, and its unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from rfcrate.array_types import Floats
from rfcrate.capture.wifi.clock import COUNTER_WRAP_US, NO_WRAP_US

_DAY_US = 86_400 * 10**6
_MAX_READING_US = 2**60
_MAX_COUNT = 1e20  # above Unix time in nanoseconds
_TIME_OF_DAY = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+|[^:]*[ T_])?"  # any date
    r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?![:\d])"
)
_US_PER_UNIT = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e6),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e3),
    **dict.fromkeys(["us", "usec", "micros", "microsecond", "microseconds"], 1.0),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-3),
}
_TIME_WORD = re.compile(r"time|stamp|date|(^|_)(t|ts|clock|epoch|elapsed|tick|ticks|tsf)(_|$)")
_UNIX_TIME_S = (1e9, 4e9)  # 2001 to 2096
# With no unit named, the interval must lie here in one unit. The range spans less than a factor of
# 1,000, so no two units can both fit, and a column that counts packets fits none.
_USUAL_INTERVAL_US = (2_200, 500_000)
_COARSE_US = 50_000  # packets that share readings this far apart have no usable times


@dataclass(frozen=True)
class TimeColumn:
    place: int
    us_per_unit: float | None  # None for a time of day, with or without a date
    wrap_us: int

    def reading_us(self, cell: str) -> int:
        """ValueError if the cell is no such time."""
        if self.us_per_unit is None:
            reading_us = _time_of_day_us(cell)
        else:
            reading_us = _number(cell) * self.us_per_unit
        if not abs(reading_us) < _MAX_READING_US:
            raise ValueError
        return round(reading_us)


def find_time_column(
    keys: Sequence[str] | None, rows: Sequence[Sequence[str]], places: Iterable[int]
) -> TimeColumn | None:
    """The best clock among the columns at `places`, by the header's `keys` and the first rows.

    A radio's own counter beats the host's clock, which stamps packets as they leave a buffer.
    """
    found = []
    for place in places:
        key = keys[place] if keys else ""
        if keys and not (_TIME_WORD.search(key) or key in _US_PER_UNIT):
            continue
        cells = [row[place] for row in rows]
        if column := _as_time_of_day(place, cells) or _as_count(place, key, cells):
            found.append((column.wrap_us != COUNTER_WRAP_US, -len(set(cells)), place, column))
    return min(found)[-1] if found else None


def _as_time_of_day(place: int, cells: Sequence[str]) -> TimeColumn | None:
    matches = [match for cell in cells if (match := _TIME_OF_DAY.match(cell))]
    if 2 * len(matches) <= len(cells):
        return None
    column = TimeColumn(place, None, NO_WRAP_US if matches[0][1] else _DAY_US)
    return column if _is_fine_enough(_readable(_time_of_day_us, cells)) else None


def _as_count(place: int, key: str, cells: Sequence[str]) -> TimeColumn | None:
    counts = _readable(_number, cells)
    if 2 * len(counts) <= len(cells):
        return None
    us_per_unit = _named_unit(key) or _shown_unit(counts, is_named=bool(key))
    if us_per_unit is None or not _is_fine_enough(counts * us_per_unit):
        return None
    is_counter = us_per_unit == 1 and np.abs(counts).max() < COUNTER_WRAP_US
    return TimeColumn(place, us_per_unit, COUNTER_WRAP_US if is_counter else NO_WRAP_US)


def _named_unit(key: str) -> float | None:
    if key == "local_timestamp":  # the ESP32's name
        return 1.0
    return next((_US_PER_UNIT[word] for word in key.split("_") if word in _US_PER_UNIT), None)


def _shown_unit(counts: Floats, is_named: bool) -> float | None:
    """The only unit in which the packets come at a WiFi rate, or at any rate since 1970."""
    steps = np.diff(counts)
    if not len(steps) or (steps < 0).mean() > (0.25 if is_named else 0.1):
        return None
    interval = float(np.mean(np.sort(steps)[1:-1] if len(steps) > 4 else np.median(steps)))
    shortest_us, longest_us = _USUAL_INTERVAL_US
    for us_per_unit in (1e6, 1e3, 1.0, 1e-3):
        is_unix_time = _UNIX_TIME_S[0] < np.median(counts) * us_per_unit / 1e6 < _UNIX_TIME_S[1]
        if is_unix_time and interval * us_per_unit < 20 * longest_us:
            return us_per_unit
    for us_per_unit in (1e6, 1e3, 1.0, 1e-3):
        is_fraction_of_second = us_per_unit == 1e6 and 100 < interval * us_per_unit < longest_us
        if is_fraction_of_second or shortest_us < interval * us_per_unit <= longest_us:
            return us_per_unit
    return None


def _is_fine_enough(readings_us: Floats) -> bool:
    steps_us = np.diff(readings_us)
    moves_us = steps_us[steps_us > 0]
    if len(moves_us) >= 0.75 * len(steps_us):
        return True
    return bool(len(moves_us)) and bool(moves_us.min() < _COARSE_US)


def _readable(read: Callable[[str], float], cells: Sequence[str]) -> Floats:
    values = []
    for cell in cells:
        with suppress(ValueError):
            values.append(read(cell))
    return np.array(values, np.float64)


def _number(cell: str) -> float:
    number = float(cell.replace(",", "."))
    if not abs(number) < _MAX_COUNT:
        raise ValueError
    return number


def _time_of_day_us(cell: str) -> float:
    """A date counts only if its year comes first. Any other could be read in two ways."""
    match = _TIME_OF_DAY.match(cell)
    if not match:
        raise ValueError
    year, month, day, hours, minutes, seconds = match.groups()
    days = date(int(year), int(month), int(day)).toordinal() if year else 0
    whole_minutes = (24 * days + int(hours)) * 60 + int(minutes)
    return whole_minutes * 60 * 10**6 + round(_number(seconds) * 1e6)
