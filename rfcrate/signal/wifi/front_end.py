"""The WiFi front end: CSI to overlapping patches of a complex Doppler spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from rfcrate.array_types import Array, Complexes, Floats, Ints
from rfcrate.capture import Packets, shared_layout
from rfcrate.errors import InputError
from rfcrate.io.console import warn
from rfcrate.signal import limits
from rfcrate.signal.complex_math import mean_power
from rfcrate.signal.front_end import FrontEnd, TokenStream
from rfcrate.signal.hops import Hops
from rfcrate.signal.resample import Batch, HopBatcher, Interpolator
from rfcrate.signal.wifi import cleaning, doppler
from rfcrate.signal.wifi.rhythm import Rhythm

_ODD_SHARE = 0.05  # of the packets: a few odd recordings must not cost the model an antenna


class WifiFrontEnd(FrontEnd):
    """docs/front-end.md explains each setting."""

    has_static_channel = True

    kind: Literal["wifi"] = "wifi"
    rate_hz: float = Field(100, gt=0, le=10_000)
    max_gap_s: float = Field(0.5, gt=0, le=10)
    repair_quarter_turns: bool = True
    frame_s: float = Field(0.4, gt=0, le=60)
    frame_step_s: float = Field(0.05, gt=0, le=60)
    max_doppler_hz: float = Field(30, gt=0)
    floor_db: float = Field(-50, ge=-100, le=0)
    direction_lags: tuple[Annotated[int, Field(gt=0, le=4096)], ...] = Field(
        (4,), min_length=1, max_length=8
    )
    change_lags_s: tuple[PositiveFloat, ...] = Field((), max_length=16)
    rhythm_lags_s: tuple[PositiveFloat, ...] = Field((), max_length=64)
    per_link: bool = False
    patch_s: float = Field(0.6, gt=0, le=600)
    hop_s: float = Field(0.15, gt=0, le=600)
    window_s: float = Field(3.0, gt=0, le=3600)

    @model_validator(mode="after")
    def _durations_fit(self) -> WifiFrontEnd:
        if self.max_doppler_hz > self.rate_hz / 2:
            raise ValueError("max_doppler_hz can be at most half of rate_hz")
        if self.bins < 1:
            raise ValueError("max_doppler_hz must be at least 1 / frame_s")
        if not self.frame_step_s <= self.hop_s <= self.patch_s <= self.window_s:
            raise ValueError("it needs frame_step_s <= hop_s <= patch_s <= window_s")
        if not self.frame_step_s <= self.frame_s <= self.window_s:
            raise ValueError("it needs frame_step_s <= frame_s <= window_s")
        if max((*self.change_lags_s, *self.rhythm_lags_s), default=0) > self.window_s:
            raise ValueError("change_lags_s and rhythm_lags_s can be at most window_s")
        return self

    def samples(self, duration_s: float) -> int:
        return max(1, round(duration_s * self.rate_hz))

    def frames(self, duration_s: float) -> int:
        return max(1, round(duration_s * self.rate_hz / self.samples(self.frame_step_s)))

    @property
    def bins(self) -> int:
        return int(self.max_doppler_hz * self.samples(self.frame_s) / self.rate_hz + 1e-9)

    @property
    def hop_samples(self) -> int:
        return self.frames(self.hop_s) * self.samples(self.frame_step_s)

    @property
    def frame_values(self) -> int:
        links = cleaning.link_count(*self.fitted_layout.shape[:2]) if self.per_link else 0
        lags = len(self.change_lags_s) + len(self.rhythm_lags_s)
        return self.bins * len(self.direction_lags) + lags + links

    @property
    def hop_shape(self) -> tuple[int, int]:
        return 1, self.frames(self.patch_s) * self.frame_values

    @property
    def hop_duration_s(self) -> float:
        return self.hop_samples / self.rate_hz

    @property
    def hop_span_s(self) -> float:
        """Of `motion_db`, and of the frames that a hop adds to its patch."""
        return self.hop_duration_s + self.frame_s - self.frame_step_s

    @property
    def window_hops(self) -> int:
        return max(1, round(self.window_s / self.hop_duration_s))

    @property
    def nyquist_rate_hz(self) -> float:
        return 2 * self.max_doppler_hz

    @property
    def patch_and_hop_frames(self) -> tuple[int, int]:
        return self.frames(self.patch_s), self.frames(self.hop_s)

    @property
    def doppler_bin_hz(self) -> float:
        return self.rate_hz / self.samples(self.frame_s)

    @property
    def hop_input_values(self) -> int:
        rx, tx, subcarriers = self.fitted_layout.shape
        samples = self.frames(self.hop_s) * self.samples(self.frame_s)
        return samples * cleaning.link_count(rx, tx) * subcarriers

    def check_limits(self) -> None:
        what = "samples in a frame (frame_s x rate_hz)"
        limits.require_at_most(limits.MAX_FRAME_SAMPLES, self.samples(self.frame_s), what)
        super().check_limits()

    def open(self) -> TokenStream:
        return WifiStream(self)

    def fitted_to(self, recordings: Sequence[Sequence[Packets]]) -> WifiFrontEnd:
        runs = [packets for recording in recordings for packets in recording]
        period_s = float(np.median(np.concatenate([[0.0], *(np.diff(run.time_s) for run in runs)])))
        if self.max_doppler_hz * period_s > 0.6:
            warn(
                f"{1 / period_s:.3g} packets a second show Doppler up to {0.5 / period_s:.3g} Hz, "
                f"but front_end.max_doppler_hz is {self.max_doppler_hz:g}. Send faster, or lower it"
            )
        return self.model_copy(update={"layout": self.layout or shared_layout(runs, _ODD_SHARE)})

    def as_packets(self, csi: Array, time_s: Array | None = None) -> Packets:
        return self._array_as_packets(csi, time_s, self.rate_hz)

    def picture(self, tokens: Complexes) -> Floats:
        """Levels [frames, 2 bins] of consecutive tokens, from receding fast to approaching fast."""
        patches = tokens.reshape(-1, self.frames(self.patch_s), self.frame_values)
        spectrum = patches[:, -self.frames(self.hop_s) :, : self.bins].reshape(-1, self.bins)
        receding, approaching = spectrum.real - spectrum.imag, spectrum.real + spectrum.imag
        return np.hstack([receding[:, ::-1], approaching]).clip(0)


class WifiStream(TokenStream):
    def __init__(self, settings: WifiFrontEnd) -> None:
        layout = settings.fitted_layout
        if len(layout.usable) < 2:
            raise InputError(
                layout, "has fewer than two usable subcarriers", "Use another capture."
            )
        self._settings = settings
        self._usable = np.searchsorted(layout.subcarriers, layout.usable)
        spacing = np.median(np.diff(layout.usable))  # an Intel 5300 reports every other subcarrier
        lags = np.round(np.array(settings.direction_lags) / spacing)
        self._direction_lags = lags.clip(1, len(self._usable) - 1).astype(int).tolist()
        self._change_lags = [settings.frames(lag_s) for lag_s in settings.change_lags_s]
        self._matrix = doppler.analysis_matrix(settings.samples(settings.frame_s), settings.bins)
        self._floor = 10 ** (settings.floor_db / 10)
        self._hop_shape = settings.hop_shape
        self._channels = (cleaning.link_count(*layout.shape[:2]), len(self._usable))
        self._batcher = HopBatcher(settings.rate_hz, settings.hop_samples, settings.max_gap_s)
        self._restart()

    def push(self, packets: Packets) -> Hops:
        hops = []
        has_junk = len(self._usable) < packets.csi.shape[-1]
        csi = packets.csi.take(self._usable, -1) if has_junk else packets.csi
        for batch in self._batcher.push(csi, packets.time_s):
            if batch.restarted:
                self._restart()
            if len(places := self._new_frames(self._resampled_links(batch))):
                hops.append(self._hop(places, batch.grid_s[-1]))
        self.stalls = self._batcher.stalls
        self.non_finite_packets = self._batcher.non_finite_packets
        return Hops.join(hops) if hops else Hops.empty(self._hop_shape)

    def _restart(self) -> None:
        self._repair = cleaning.QuarterTurnRepair()
        self._interpolate = Interpolator(self._settings.rate_hz)
        self._samples = self._statics = np.zeros((0, *self._channels), np.complex64)
        self._patch = np.zeros(self._hop_shape[1], np.complex64)
        self._restarted = True
        lags = [self._settings.samples(lag_s) for lag_s in self._settings.rhythm_lags_s]
        self._rhythm = Rhythm(lags, self._matrix.shape[1], 10 * self._floor) if lags else None

    def _resampled_links(self, batch: Batch) -> Complexes:
        links = cleaning.conjugate_multiply(cleaning.normalise_gain(batch.csi))
        if self._settings.repair_quarter_turns:
            links = self._repair(links)
        return self._interpolate(links, batch.time_s, batch.grid_s)

    def _new_frames(self, samples: Complexes) -> Ints:
        """The frames that end among these samples, as places [frames, samples] from the end."""
        length, step = self._matrix.shape[1], self._settings.samples(self._settings.frame_step_s)
        self._samples = np.concatenate([self._samples[-length:], samples])
        if self._rhythm:
            self._rhythm.push(samples)
        starts = -length - np.arange(0, len(samples), step)[::-1]
        return starts[starts >= -len(self._samples), None] + np.arange(length)

    def _hop(self, places: Ints, end_s: float) -> Hops:
        static, moving = doppler.split_static(self._samples[places], self._matrix)
        link_power = mean_power(moving)  # [frames, sign, bins, links]
        spectrum = doppler.pooled_spectrum(moving, link_power, self._direction_lags, self._floor)
        columns: list[Array] = [spectrum]
        if lags := self._change_lags:
            self._statics = np.concatenate([self._statics[-max(lags) :], static])
            columns.append(doppler.static_change(self._statics, len(static), lags, self._floor))
        if self._rhythm:
            columns.append(self._rhythm.curves(places))
        if self._settings.per_link:
            columns.append(doppler.link_leans(link_power, self._floor))
        values = np.hstack(columns).astype(np.complex64).ravel()
        self._patch = np.concatenate([self._patch[len(values) :], values])
        motion = np.array([doppler.motion_db(link_power, static)], np.float32)
        restarted, self._restarted = self._restarted, False
        return Hops(self._patch[None, None], np.array([end_s]), motion, np.array([restarted]))
