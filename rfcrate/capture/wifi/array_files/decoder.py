"""Tells the kinds of array file apart by what they hold, and gives their packets times."""

from __future__ import annotations

from collections import Counter

import numpy as np

from rfcrate.capture.arrays import containers
from rfcrate.capture.arrays.contents import Contents
from rfcrate.capture.packets import Packets
from rfcrate.capture.parser import CUT
from rfcrate.capture.wifi.array_files import converted, csi_tool, espectre, plain
from rfcrate.capture.wifi.array_files.recording import Recording, evenly_spaced_us
from rfcrate.capture.wifi.clock import Clock
from rfcrate.capture.wifi.decoder import Decoder
from rfcrate.capture.wifi.transmitters import Transmitters
from rfcrate.errors import InputError
from rfcrate.io.zips import MAX_BYTES

# The files that say what their numbers are. Any other is a plain array.
_KINDS = [(each.recognises, each.read) for each in (espectre, converted, csi_tool)]


def is_known_recording(contents: Contents) -> bool:
    return any(recognises(contents) for recognises, _ in _KINDS)


class ArrayFileDecoder(Decoder):
    """One `.npz` or `.mat` file, or any number of `.npy` arrays in a row, which can come live."""

    title = "CSI"
    advice = "Copy or save it again."

    def __init__(self, skipped: Counter[str], clock: Clock, transmitters: Transmitters) -> None:
        super().__init__(skipped, clock, transmitters)
        self._pending = bytearray()
        self._npy: plain.PlainArrays | None = None

    def decode(self, data: bytes, final: bool) -> list[Packets]:
        if self.transmitters.wanted:
            cause = "is a file of arrays, which do not name their transmitter"
            raise InputError(self.source, cause, "Leave out --mac.")
        self._pending += data
        if self._npy is None and self._pending.startswith(containers.NPY_MAGIC):
            self._npy = plain.PlainArrays(self.options, self.source)
        if self._npy:
            return self._whole_arrays(self._npy, final)
        if len(self._pending) > MAX_BYTES:
            raise containers.too_large(self.source)
        return self._whole_file() if final else []

    def resume(self) -> None:
        if self._pending:
            self.skipped[CUT] += 1
        self._pending.clear()

    def _whole_arrays(self, reader: plain.PlainArrays, final: bool) -> list[Packets]:
        runs = []
        while parsed := containers.first_npy(self._pending, self.source):
            array, size_bytes = parsed
            del self._pending[:size_bytes]
            if array.size:
                runs += self._timed(Recording([reader.unpack(array)], None))
        if final and self._pending:
            self.skipped[CUT] += 1
        return runs

    def _whole_file(self) -> list[Packets]:
        data, self._pending = bytes(self._pending), bytearray()
        contents = containers.read_contents(data, self.source, csi_tool.FIELDS)
        read = next((read for recognises, read in _KINDS if recognises(contents)), plain.read)
        return self._timed(read(contents, self.options, self.source))

    def _timed(self, recording: Recording) -> list[Packets]:
        """Packets with neither times nor a rate all get one reading, as from a stuck clock."""
        self.skipped.update(+recording.skipped)
        ends = np.cumsum([len(csi) for _, csi in recording.runs], dtype=np.int64)
        count = int(ends.max(initial=0))
        readings_us, rate_hz = recording.readings_us, self.options.fallback_rate_hz
        if readings_us is None and rate_hz:
            readings_us = evenly_spaced_us(self.clock.packets, count, rate_hz)
        self.clock.wrap_us = recording.wrap_us
        time_s = self.clock.seconds([0] * count if readings_us is None else readings_us.tolist())
        return [
            Packets(layout, csi, time_s[end - len(csi) : end])
            for (layout, csi), end in zip(recording.runs, ends.tolist(), strict=True)
            if len(csi)
        ]
