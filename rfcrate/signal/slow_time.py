"""Tokens for any radio that measures the same bins, such as taps or range bins, in every packet.

Slow time runs from packet to packet. The packets are resampled to a steady rate and cut into
overlapping patches along it, and each patch becomes one token.
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from rfcrate.array_types import Complexes, Floats
from rfcrate.capture.arrays.parser import TIME, ArrayFormat
from rfcrate.capture.packets import Packets
from rfcrate.signal.complex_math import hann, power
from rfcrate.signal.front_end import FrontEnd, TokenStream
from rfcrate.signal.hops import Hops
from rfcrate.signal.resample import HopBatcher, Interpolator

_TINY = 1e-30


class SlowTimeFrontEnd(FrontEnd):
    rate_hz: float = Field(100, gt=0, le=10_000)  # after resampling
    max_gap_s: float = Field(0.5, gt=0, le=600)  # a longer pause restarts the stream
    align: bool = False  # take out each packet's own gain and phase
    # raw: the samples, as in the paper. moving: the samples less their mean, over the signal's RMS.
    # spectrum: the log Doppler power of that, which did better than moving on simulated UWB.
    patches: Literal["spectrum", "moving", "raw"] = "spectrum"
    max_doppler_hz: float | None = Field(None, gt=0)  # of a spectrum; null keeps all
    floor_db: float = Field(-50, ge=-100, le=0)  # where the log flattens, against total power
    pool: int = Field(1, ge=1)  # neighbouring bins that share one spectrum
    patch_s: float = Field(0.4, gt=0, le=600)
    hop_s: float = Field(0.2, gt=0, le=600)
    window_s: float = Field(3.0, gt=0, le=3600)

    @model_validator(mode="after")
    def _durations_fit(self) -> SlowTimeFrontEnd:
        if not self.hop_s <= self.patch_s <= self.window_s:
            raise ValueError("it needs hop_s <= patch_s <= window_s")
        if self.patches == "spectrum" and self.frequencies < 1:
            raise ValueError(
                "a spectrum needs 3 samples a patch, and max_doppler_hz >= 1 / patch_s"
            )
        if self.arrays and TIME not in self.arrays.axes:
            raise ValueError(f"arrays.axes must name the axis '{TIME}'")
        if self.arrays and self.arrays.rate_hz and 1 / self.arrays.rate_hz >= self.max_gap_s:
            raise ValueError("max_gap_s must be longer than 1 / arrays.rate_hz")
        return self

    def samples(self, duration_s: float) -> int:
        return max(1, round(duration_s * self.rate_hz))

    @property
    def first_bin(self) -> int:
        """The first bin in a token. Earlier ones still count towards `align` and total power."""
        return 0

    @property
    def frequencies(self) -> int:
        """How many Doppler bins a spectrum has on each side of 0 Hz."""
        samples = self.samples(self.patch_s)
        wanted = (self.max_doppler_hz or self.rate_hz) * samples / self.rate_hz
        below_nyquist = (samples - 1) // 2
        return min(int(wanted + 1e-9), below_nyquist)

    @property
    def hop_shape(self) -> tuple[int, int]:
        rx, tx, bins = self.fitted_layout.shape
        kept = range(self.first_bin, bins)
        if self.patches == "spectrum":
            return 1, self.frequencies * rx * tx * len(kept[:: self.pool])
        return 1, self.samples(self.patch_s) * rx * tx * len(kept)

    @property
    def hop_duration_s(self) -> float:
        return self.samples(self.hop_s) / self.rate_hz

    @property
    def hop_span_s(self) -> float:
        return self.samples(self.patch_s) / self.rate_hz

    @property
    def window_hops(self) -> int:
        return max(1, round(self.window_s / self.hop_duration_s))

    @property
    def doppler_bin_hz(self) -> float | None:
        return 1 / self.hop_span_s if self.patches == "spectrum" else None

    @property
    def hop_input_values(self) -> int:
        return self.samples(self.patch_s) * super().hop_input_values

    def open(self) -> TokenStream:
        return SlowTimeStream(self)

    def _default_packet_rate_hz(self) -> float:
        return self.rate_hz

    def picture(self, tokens: Complexes) -> Floats:
        """For a spectrum: levels [hops, 2 frequencies], from the lowest frequency up."""
        if self.patches != "spectrum":
            return super().picture(tokens)
        levels = tokens.reshape(-1, self.frequencies, self.hop_shape[1] // self.frequencies)
        negative, positive = levels.imag.max(2), levels.real.max(2)  # of the strongest bin
        return np.hstack([negative[:, ::-1], positive])


class SeriesFrontEnd(SlowTimeFrontEnd):
    """For arrays from a radio that has no front end of its own."""

    packet_axes = ("rx", "tx", "bin")

    kind: Literal["series"] = "series"
    arrays: ArrayFormat


class SlowTimeStream(TokenStream):
    _patch: Complexes  # the newest [samples, links, bins]
    _reference: Complexes | None  # [links, bins]: what `align` matches each packet's phase to

    def __init__(self, settings: SlowTimeFrontEnd) -> None:
        rx, tx, bins = settings.fitted_layout.shape
        self._settings, self._channels = settings, (rx * tx, bins)
        self._patch_samples = settings.samples(settings.patch_s)
        self._taper = hann(self._patch_samples)
        self._taper /= self._taper.sum()
        hop_samples = settings.samples(settings.hop_s)
        self._batcher = HopBatcher(settings.rate_hz, hop_samples, settings.max_gap_s)
        self._restart()

    def push(self, packets: Packets) -> Hops:
        hops = [Hops.empty(self._settings.hop_shape)]
        for batch in self._batcher.push(packets.csi, packets.time_s):
            if batch.restarted:
                self._restart()
            values: Complexes = batch.csi.reshape(-1, *self._channels).astype(np.complex128)
            if self._settings.align and len(values):
                values = self._aligned(values)
            samples = self._interpolate(values, batch.time_s, batch.grid_s)
            self._patch = np.concatenate([self._patch, samples])[-self._patch_samples :]
            if len(self._patch) == self._patch_samples:
                hops.append(self._hop(batch.grid_s[-1]))
        self.stalls = self._batcher.stalls
        self.non_finite_packets = self._batcher.non_finite_packets
        return Hops.join(hops)

    def _restart(self) -> None:
        self._interpolate = Interpolator(self._settings.rate_hz)
        self._patch = np.zeros((0, *self._channels), np.complex128)
        self._reference = None
        self._restarted = True

    def _aligned(self, values: Complexes) -> Complexes:
        """Scales each of [packets, links, bins] to unit power, and turns it to the phase that best
        matches the mean packet of the hop before."""
        reference = values[0] if self._reference is None else self._reference
        phase = np.angle((values * reference.conj()).sum((1, 2)))
        gain = np.sqrt(power(values).mean((1, 2)) + _TINY)
        values = values * (np.exp(-1j * phase) / gain)[:, None, None]
        self._reference = values.mean(0)
        return values

    def _hop(self, end_s: float) -> Hops:
        settings = self._settings
        total_power = power(self._patch).mean() + _TINY
        raw = self._patch[..., settings.first_bin :]
        static = np.tensordot(self._taper, raw, 1)  # the weighted mean over time: [links, bins]
        moving = (raw - static) / np.sqrt(total_power)
        tapered = moving * self._taper[:, None, None]
        spectrum = power(np.fft.fft(tapered, axis=0))  # [frequencies, links, bins]
        if settings.patches == "spectrum":
            token = self._levels(spectrum)
        else:
            token = moving if settings.patches == "moving" else raw
        restarted, self._restarted = self._restarted, False
        tokens = token.astype(np.complex64).reshape(1, -1)
        return Hops.single(tokens, end_s, _motion_db(spectrum), restarted)

    def _levels(self, spectrum: Floats) -> Complexes:
        """[frequencies, links, pooled bins]: the log power at +f, plus i times that at -f."""
        settings = self._settings
        pool_starts = np.arange(0, spectrum.shape[2], settings.pool)
        pooled = np.add.reduceat(spectrum, pool_starts, axis=2)
        levels = np.log1p(pooled / 10 ** (settings.floor_db / 10))
        doppler_bins = np.arange(1, settings.frequencies + 1)
        return levels[doppler_bins] + 1j * levels[-doppler_bins]


def _motion_db(spectrum: Floats) -> float:
    """The peak power over frequencies and bins. A sum over them would be mostly noise."""
    return float(10 * np.log10(spectrum.max() + 1e-12))
