"""An ESP32's CSI buffer as firmware forwards it, without the fields that a log line has.

Each bin is two int8, the imaginary part first. The order of the bins depends on the chip and on
the channel, so each buffer must show it by where its null subcarriers lie. A short HT-LTF gets its
guards back, as ESPectre gives them, so that one model takes either firmware.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import UNSUPPORTED, SkipError
from rfcrate.capture.wifi import esp32
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import runs_of
from rfcrate.capture.wifi.sequence import SequenceCheck
from rfcrate.capture.wifi.transmitters import Transmitters

_SHORT_HT_BYTES = 114  # subcarriers -28 to 28, from a C5 or C6 that leaves out the guards


class RawBuffer(NamedTuple):
    values: bytes
    sequence: int
    modulus: int  # at which the sequence numbers start again
    order: str | None = None  # "fft" or "centred", for values that do not show it
    node: int | None = None
    channel_mhz: int | None = None


class Received(NamedTuple):
    mac: str  # the device's name, which stands in for a transmitter's address
    reading_us: int
    raw: RawBuffer


class RawDecoder:
    """Keeps one device's buffers, drops their copies, and puts their subcarriers in order."""

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        self._skipped, self._clock, self._transmitters = skipped, clock, transmitters
        self._device: str | None = None
        self._sequence: SequenceCheck | None = None
        self._channel_mhz: int | None = None
        self._has_changed_channel = False

    def decode(self, received: list[Received], final: bool) -> list[Packets]:
        readings_us, bands, fields = [], [], []
        for device, reading_us, raw in self._transmitters.keep(received, final):
            if self._sequence is None or device != self._device:
                self._device, self._sequence = device, SequenceCheck(raw.modulus, self._skipped)
                self._channel_mhz = raw.channel_mhz
            if not self._sequence.is_new(raw.sequence, raw.values):
                continue
            self._has_changed_channel |= raw.channel_mhz != self._channel_mhz
            try:
                band, field = _training_field(raw)
            except SkipError as reason:
                self._skipped[str(reason)] += 1
                continue
            readings_us.append(reading_us)
            bands.append(band)
            fields.append(field)
        if not fields:
            return []
        return runs_of(bands, fields, self._clock.seconds(readings_us), esp32.unpack)

    def warnings(self) -> Iterator[str]:
        if self._has_changed_channel:
            yield (
                "the device changes its WiFi channel, which looks like motion; "
                "fix the channel on the device and on the router"
            )


def _training_field(raw: RawBuffer) -> esp32.Field:
    """In ascending order of subcarrier. Raises SkipError for a buffer that is not known."""
    values = raw.values
    if len(values) == esp32.TWELVE_BIT_VALUES:  # in a log, that many are words and not bytes
        raise SkipError(f"{UNSUPPORTED} ESP32 buffer length")
    if len(values) in (_SHORT_HT_BYTES, 2 * _SHORT_HT_BYTES):  # with STBC, it comes twice
        values = bytes(2 * 4) + values[:_SHORT_HT_BYTES] + bytes(2 * 3)  # 4 and 3 guard bins
    words = np.frombuffer(values, np.int8).astype("<i2").tobytes()
    try:
        return esp32.any_field(words)
    except SkipError:
        if raw.order is None or len(values) != esp32.LLTF_VALUES:
            raise
        return esp32.classic_field(words, secondary_channel=int(raw.order == "centred"))
