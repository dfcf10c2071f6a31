"""Recordings of the Acconeer A121, a 60 GHz pulsed radar, as its Exploration Tool saves them.

A packet is one frame: [sensors, sweeps, range points]. A sweep measures each point once, and a
frame's sweeps follow one another at a steady rate. Range points are 2.5 mm apart.

    server_info                                 JSON, with ticks_per_second
    sessions/session_N, or in old files session
      session_config                            JSON: for each group, each sensor's settings
      group_N/entry_N                           one sensor
        sensor_id, metadata
        result/frame                            [frames, sweeps, points] of int16 real and imag
        result/tick, result/data_saturated      [frames]
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rfcrate.array_types import Complexes, Floats, Ints
from rfcrate.capture.framing.blocks import file_head
from rfcrate.capture.options import CaptureOptions
from rfcrate.capture.packets import A121, Layout, Packets
from rfcrate.capture.parser import CUT, Parser
from rfcrate.errors import InputError
from rfcrate.io import hdf5

MAX_FILE_BYTES = 2**30
MAX_SESSIONS = 1000
MAX_SENSORS = 16
MAX_POINTS = 4095  # in a frame, which is all that the sensor's buffer holds
SWEEP_RATE_TOLERANCE = 0.05
POINT_SPACING_MM = 2.5
_TICK_RANGE = 2**32  # the sensor's counter wraps here
_MAX_WRAP_STEP_S = 60  # a step back that would take longer than this as a wrap is not one
_GIVE_A121 = "Give an .h5 file that Acconeer's Exploration Tool saved from an A121."


class _Json(BaseModel):
    """The keys that matter here. The tool's versions differ in the others."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class _Server(_Json):
    ticks_per_second: int = Field(gt=0, le=10**12)


class _Subsweep(_Json):
    start_point: int = Field(ge=-(2**14), le=2**14)
    num_points: int = Field(ge=1, le=MAX_POINTS)
    step_length: int = Field(ge=1, le=2**14)
    enable_tx: bool = True
    enable_loopback: bool = False


class _Sensor(_Json):
    sweeps_per_frame: int = Field(ge=1, le=MAX_POINTS)
    sweep_rate: float | None = Field(None, ge=1e-3, le=1e7)  # null: as fast as it can
    subsweeps: tuple[_Subsweep, ...] = Field(min_length=1, max_length=16)


class _Session(_Json):
    groups: tuple[dict[int, _Sensor], ...] = Field(min_length=1)


class _Metadata(_Json):
    max_sweep_rate: float | None = Field(None, ge=0, le=1e7)


Json = TypeVar("Json", bound=_Json)


@dataclass(frozen=True)
class Frames(Packets):
    sweep_rate_hz: float  # which turns a frame's Doppler bins into speeds


@dataclass(frozen=True)
class _Recorded:
    """One session."""

    layout: Layout
    sweep_rate_hz: float
    values: Complexes  # [frames, sensors, sweeps, points]
    ticks: Ints


def is_hdf5(path: Path) -> bool:
    """False for a pipe, since a look into it would use up its first bytes."""
    with suppress(InputError, OSError):  # reading it will say what is wrong
        return Path(path).is_file() and file_head(path, len(hdf5.MAGIC)) == hdf5.MAGIC
    return False


class A121Parser(Parser):
    """HDF5 cannot be read from its start onwards, so every frame comes from `finish`.

    With `sweep_rate_hz`, a recording at another rate is refused.
    """

    def __init__(
        self, source: str, options: CaptureOptions, sweep_rate_hz: float | None = None
    ) -> None:
        super().__init__()
        if options.mac or options.link:
            cause = "is a radar's recording, which has no transmitters or links to choose from"
            raise InputError(source, cause, "Leave out --mac and --link.")
        self._source, self._rate_hz, self._sweep_rate_hz = source, options.rate_hz, sweep_rate_hz
        self._pending = bytearray()
        self.settings: dict[str, Any] = {}  # the sensor's, as plain values, after `finish`

    def feed(self, data: bytes) -> list[Packets]:
        self._pending += data
        if not hdf5.MAGIC.startswith(self._pending[: len(hdf5.MAGIC)]):
            raise InputError(self._source, "is not an HDF5 file", _GIVE_A121)
        if len(self._pending) > MAX_FILE_BYTES:
            cause = f"is larger than {MAX_FILE_BYTES // 2**20:,} MiB"
            raise InputError(self._source, cause, "Record shorter files.")
        return []

    def finish(self) -> list[Packets]:
        data, self._pending = bytes(self._pending), bytearray()
        if not data:
            raise InputError(self._source, "is empty", _GIVE_A121)
        with hdf5.open_hdf5(data, self._source) as file:
            sessions = [self._read_session(file, path) for path in self._session_paths(file)]
            ticks_per_second = self._json(file, "server_info", _Server).ticks_per_second
        sessions = [session for session in sessions if len(session.ticks)]
        if not sessions:
            raise InputError(self._source, "holds no frame", "Record it again.")
        layout, sweep_rate_hz = sessions[0].layout, sessions[0].sweep_rate_hz
        if any((each.layout, each.sweep_rate_hz) != (layout, sweep_rate_hz) for each in sessions):
            cause = f"holds {len(sessions)} sessions that differ in their sweeps, ranges or sensors"
            raise InputError(self._source, cause, "Record each setting to a file of its own.")
        self._require_sweep_rate(sweep_rate_hz)
        self.settings = {
            "sessions": len(sessions),
            "sensors": len(layout.rx),
            "sweeps": len(layout.tx),
            "sweep_rate_hz": sweep_rate_hz,
            "ranges_mm": [POINT_SPACING_MM * point for point in layout.subcarriers],
        }
        values = np.concatenate([session.values for session in sessions])
        ticks = np.concatenate([session.ticks for session in sessions])
        return [Frames(layout, values, self._times_s(ticks, ticks_per_second), sweep_rate_hz)]

    def _session_paths(self, file: hdf5.Hdf5) -> list[str]:
        numbered = (f"sessions/session_{index}" for index in range(MAX_SESSIONS + 1))
        paths = list(takewhile(file.has, numbered))
        if len(paths) > MAX_SESSIONS:
            cause = f"holds more than {MAX_SESSIONS:,} sessions"
            raise InputError(self._source, cause, "Record shorter files.")
        if not paths and not file.has("session/session_config"):
            raise InputError(self._source, "is an HDF5 file with no A121 session", _GIVE_A121)
        return paths or ["session"]

    def _read_session(self, file: hdf5.Hdf5, path: str) -> _Recorded:
        groups = self._json(file, f"{path}/session_config", _Session).groups
        sensors = groups[0]
        if len(groups) > 1 or len(set(sensors.values())) != 1 or len(sensors) > MAX_SENSORS:
            cause = "takes turns between groups of settings, or its sensors' settings differ"
            fix = "Record one group, with the same settings for each sensor, as Sparse IQ does."
            raise InputError(self._source, cause, fix)
        sensor = next(iter(sensors.values()))
        entries = [f"{path}/group_0/entry_{index}" for index in range(len(sensors))]
        entries.sort(key=lambda entry: int(file.array(f"{entry}/sensor_id").item()))
        metadata = self._json(file, f"{entries[0]}/metadata", _Metadata)
        if not (sweep_rate_hz := sensor.sweep_rate or metadata.max_sweep_rate):
            fix = "Set the sweep rate in the Exploration Tool, and record it again."
            raise InputError(self._source, "does not state its sweep rate", fix)

        frames = [self._read_frames(file, entry, sensor) for entry in entries]
        ticks = file.array(f"{entries[0]}/result/tick")
        if ticks.ndim != 1 or ticks.dtype.kind not in "iu":
            raise InputError(self._source, "its ticks are not a list of integers", _GIVE_A121)
        # The arrays grow one after another, so a recorder that was killed leaves some longer.
        lengths = [len(ticks), *map(len, frames)]
        count = min(lengths)
        if max(lengths) > count:
            self.skipped[CUT] += max(lengths) - count
        points, columns = self._range_points(sensor)
        values = np.stack([each[:count, :, columns] for each in frames], axis=1)
        layout = Layout(
            radio=A121,
            rx=tuple(range(len(entries))),
            tx=tuple(range(sensor.sweeps_per_frame)),
            subcarriers=tuple(points.tolist()),
        )
        return _Recorded(layout, sweep_rate_hz, values, ticks[:count].astype(np.int64))

    def _read_frames(self, file: hdf5.Hdf5, entry: str, sensor: _Sensor) -> Complexes:
        """[frames, sweeps, points], with the points of each subsweep in turn."""
        stored = file.array(f"{entry}/result/frame")
        shape = sensor.sweeps_per_frame, sum(each.num_points for each in sensor.subsweeps)
        names = stored.dtype.names or ()
        types = [stored.dtype[name].str[1:] for name in ("real", "imag") if name in names]
        if stored.shape[1:] != shape or types != ["i2", "i2"]:
            cause = (
                f"expected int16 pairs of shape [frames, {shape[0]} sweeps, {shape[1]} points], as "
                f"its settings say, found {stored.dtype} {list(stored.shape)}"
            )
            raise InputError(self._source, cause, _GIVE_A121)
        flags = f"{entry}/result/data_saturated"
        if file.has(flags) and file.array(flags).astype(bool).any():
            self._warn("the receiver saturated in some frames; lower its gain")
        values = np.empty(stored.shape, np.complex64)
        values.real, values.imag = stored["real"], stored["imag"]
        return values

    def _range_points(self, sensor: _Sensor) -> tuple[Ints, Ints]:
        """The points that look at the scene, ascending, and the column of each in a sweep."""
        subsweeps = sensor.subsweeps
        points = np.concatenate(
            [each.start_point + each.step_length * np.arange(each.num_points) for each in subsweeps]
        )
        sees_scene = [each.enable_tx and not each.enable_loopback for each in subsweeps]
        columns = np.flatnonzero(np.repeat(sees_scene, [each.num_points for each in subsweeps]))
        if not len(columns):
            cause = "measures only noise or the sensor's loopback"
            raise InputError(self._source, cause, "Record with the transmitter on and no loopback.")
        distinct, first_places = np.unique(points[columns], return_index=True)
        if len(distinct) < len(points):
            self._warn(
                f"keeping {len(distinct)} of a sweep's {len(points)} points; the others repeat a "
                "range, or measure noise or the loopback"
            )
        return distinct, columns[first_places]

    def _times_s(self, ticks: Ints, ticks_per_second: int) -> Floats:
        if self._rate_hz:
            return np.arange(len(ticks)) / self._rate_hz
        steps = np.diff(ticks.astype(np.float64), prepend=float(ticks[0]))
        goes_back = steps < 0
        steps[goes_back] += _TICK_RANGE
        wrap_steps_s = steps[goes_back] / ticks_per_second
        if ((wrap_steps_s < 0) | (wrap_steps_s > _MAX_WRAP_STEP_S)).any():
            fix = "Give the frames per second, as in --rate 50."
            raise InputError(self._source, "its clock steps back", fix)
        self.clock_stuck = len(ticks) > 1 and not steps.any()
        return steps.cumsum() / ticks_per_second

    def _require_sweep_rate(self, found_hz: float) -> None:
        wanted_hz = self._sweep_rate_hz
        if wanted_hz and abs(found_hz / wanted_hz - 1) > SWEEP_RATE_TOLERANCE:
            cause = f"has {found_hz:.5g} sweeps a second, but the model needs {wanted_hz:.5g}"
            fix = "Record at that sweep rate, or train a model for this one."
            raise InputError(self._source, cause, fix)

    def _json(self, file: hdf5.Hdf5, path: str, kind: type[Json]) -> Json:
        try:
            return kind.model_validate_json(file.text(path))
        except ValidationError as error:
            problem = error.errors()[0]
            where = ".".join(map(str, (path, *problem["loc"])))
            cause = f"its {where:.200} cannot be used ({problem['msg']})"
            raise InputError(self._source, cause, _GIVE_A121) from None

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
