"""Raw ADC data of a TI mmWave radar, as a DCA1000 capture card stores it.

There is no header. Frames follow one another, each [chirps, receivers, samples] of complex int16,
with every two samples in the order I0 I1 Q0 Q1 (two LVDS lanes, as on the IWR1843).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rfcrate.array_types import Complexes
from rfcrate.capture import unsupported
from rfcrate.capture.arrays.parser import plain_layout
from rfcrate.capture.framing import pcap
from rfcrate.capture.framing.blocks import file_blocks, file_head
from rfcrate.capture.packets import Layout, Packets
from rfcrate.capture.parser import CUT, Parser
from rfcrate.capture.wifi.detect import has_wifi_signature
from rfcrate.errors import InputError

RADIO = "dca1000"
FILE_NAME = "adc_data.bin"
_STREAM_MARK = "DCA1000 x"
_DECLARE = "Set front_end.chirps, receivers and samples to those of the recording."


@dataclass(frozen=True)
class Frame:
    """The shape of a frame, which the user declares since the file does not."""

    radars: int
    chirps: int
    receivers: int
    samples: int

    @property
    def radar_bytes(self) -> int:
        """The size of one radar's frame, at two int16 a sample."""
        return 4 * self.chirps * self.receivers * self.samples

    @property
    def layout(self) -> Layout:
        """A packet is one frame of all the radars: [radars * receivers, chirps, samples]."""
        return plain_layout(RADIO, (self.radars * self.receivers, self.chirps, self.samples))

    @property
    def stream_header(self) -> bytes:
        """The line that starts a joint stream, in which several radars send a frame each in turn.

        Without it, two frames of one radar's file would be read as one frame of two radars.
        """
        return f"{_STREAM_MARK} {self.radars}\n".encode() if self.radars > 1 else b""

    def decode(self, data: bytes | bytearray) -> Complexes:
        shape = (self.radars, self.chirps, self.receivers, self.samples // 2, 2, 2)
        words = np.frombuffer(data, "<i2").reshape(shape)
        words = words.swapaxes(1, 2)  # [radars, receivers, chirps, pairs, I or Q, sample of pair]
        values = np.empty((*words.shape[:3], self.samples), np.complex64)
        for sample in (0, 1):
            values.real[..., sample::2] = words[..., 0, sample]
            values.imag[..., sample::2] = words[..., 1, sample]
        return values.reshape(self.layout.shape)

    def size_error(self, source: object, size_bytes: int) -> InputError:
        cause = (
            f"expected whole frames of [{self.chirps} chirps, {self.receivers} receivers, "
            f"{self.samples} samples] ({self.radar_bytes:,} bytes each), found {size_bytes:,} "
            f"bytes: {size_bytes // self.radar_bytes} frames and "
            f"{size_bytes % self.radar_bytes:,} bytes more"
        )
        return InputError(source, cause, f"{_DECLARE} If it was cut off, cut it to whole frames.")


class Dca1000Parser(Parser):
    def __init__(self, source: str, frame: Frame, rate_hz: float) -> None:
        super().__init__()
        self._source, self._frame, self._rate_hz = source, frame, rate_hz
        self._pending = bytearray()
        self._started = False
        self._frames = 0

    def feed(self, data: bytes) -> list[Packets]:
        self._pending += data
        if not self._started and len(self._pending) >= unsupported.HEAD_BYTES:
            self._check_start()
        size = self._frame.radars * self._frame.radar_bytes
        runs = []
        while self._started and len(self._pending) >= size:
            values = self._frame.decode(self._pending[:size])
            del self._pending[:size]
            time_s = np.array([self._frames / self._rate_hz])
            runs.append(Packets(self._frame.layout, values[None], time_s))
            self._frames += 1
        return runs

    def finish(self) -> list[Packets]:
        if not self._frames:
            raise self._frame.size_error(self._source, len(self._pending))
        if self._pending:  # a live stream stops anywhere
            self.skipped[CUT] += 1
            self.warnings.append(f"the stream ends within a frame. {_DECLARE}")
            self._pending.clear()
        return []

    def resume(self) -> None:
        if self._pending:
            self.skipped[CUT] += 1
        self._pending.clear()
        self._started = False

    def _check_start(self) -> None:
        header = self._frame.stream_header
        if not self._pending.startswith(header):
            cause = f"expected the joint stream of {self._frame.radars} radars, found other bytes"
            line = header.decode().strip()
            fix = f"Name the radars' folder, or start their joint stream with the line '{line}'."
            raise InputError(self._source, cause, fix)
        del self._pending[: len(header)]
        if not header:
            _refuse_other_formats(bytes(self._pending[: unsupported.HEAD_BYTES]), self._source)
        self._started = True


def recording_blocks(path: Path, frame: Frame, folders: Sequence[str]) -> Iterator[bytes]:
    """The stream of a file, or the joint stream of a folder with a subfolder for each radar.

    Sizes are checked at once, and frames are read as they are asked for.
    """
    if path.is_dir():
        files = [path / folder / FILE_NAME for folder in folders or [""]]
    elif frame.radars > 1 and path.exists():
        expected = ", ".join(f"{name}/{FILE_NAME}" for name in folders)
        cause = f"expected a folder with {expected}, found one file"
        fix = "Name that folder. For one radar, train with front_end.radars=[]."
        raise InputError(path, cause, fix)
    else:
        files = [path]
    counts = [_count_frames(file, frame) for file in files]
    if len(set(counts)) > 1:
        found = ", ".join(f"{count} in {name}" for count, name in zip(counts, folders, strict=True))
        cause = f"expected as many frames from each radar, found {found}"
        raise InputError(path, cause, "Cut the files to the frames that they share.")
    return _interleaved_frames(files, frame, counts[0])


def _count_frames(path: Path, frame: Frame) -> int:
    _refuse_other_formats(file_head(path, unsupported.HEAD_BYTES), path)
    size_bytes = path.stat().st_size
    if size_bytes % frame.radar_bytes or not size_bytes:
        raise frame.size_error(path, size_bytes)
    return size_bytes // frame.radar_bytes


def _interleaved_frames(paths: Sequence[Path], frame: Frame, count: int) -> Iterator[bytes]:
    radars = [file_blocks(path, frame.radar_bytes) for path in paths]
    for index, *frames in zip(range(count), *radars, strict=False):
        header = frame.stream_header if index == 0 else b""
        yield b"".join([header, *frames])


def _refuse_other_formats(head: bytes, source: object) -> None:
    """Raw data has no signature and any bytes would decode, so known formats are ruled out."""
    known = unsupported.identify(head)
    name = known[0] if known else None
    if head[:4] in pcap.MAGICS:
        name = "a pcap file or a stream of datagrams"
    elif has_wifi_signature(head):
        name = "a WiFi capture"
    elif len(head) == unsupported.HEAD_BYTES and head.isascii() and head.decode().isprintable():
        name = "text"
    elif head.startswith(_STREAM_MARK.encode()):
        name = "the joint stream of several radars"
    if name:
        cause = f"expected a radar's raw ADC data, found {name}"
        raise InputError(source, cause, f"Give the {FILE_NAME} that the DCA1000 wrote.")
