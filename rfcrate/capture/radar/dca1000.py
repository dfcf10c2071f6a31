"""Raw ADC data of a TI mmWave radar, as a DCA1000 capture card stores it.

There is no header. Frames follow one another, each a run of chirps of complex 16-bit samples.
Their order depends on the radar's LVDS lanes (TI's application report SWRA581):

    2 lanes (xWR16xx, IWR1843)     each receiver in turn, with every two samples as I0 I1 Q0 Q1
    4 lanes (AWR1243, xWR14xx)     each sample in turn, as I of four receivers and then Q of four

TI's DCA1000 scripts read two's complement. Its TSW1400 scripts read offset binary, in which 2¹⁵
stands for zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from rfcrate.array_types import Array, Complexes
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
_CLEARLY_SMALLER = 0.5
_CLEARLY_SHARPER = 2
_MIN_SAMPLES_FOR_SPECTRUM = 32

Numbers = Literal["twos-complement", "offset-binary"]


@dataclass(frozen=True)
class Frame:
    """The shape of a frame, which the user declares since the file does not."""

    radars: int
    chirps: int
    receivers: int
    samples: int
    lanes: int = 2
    numbers: Numbers = "twos-complement"

    @property
    def stored_receivers(self) -> int:
        """Four lanes are all stored, with zeros in those of receivers that are off."""
        return 4 if self.lanes == 4 else self.receivers

    @property
    def radar_bytes(self) -> int:
        """The size of one radar's frame, at two int16 a sample."""
        return 4 * self.chirps * self.stored_receivers * self.samples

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
        words = np.frombuffer(data, "<i2")
        if self.numbers == "offset-binary":
            words = words ^ np.int16(-(2**15))  # which subtracts 2¹⁵ from the unsigned word
        values = self._from_four_lanes(words) if self.lanes == 4 else self._from_two_lanes(words)
        return values.reshape(self.layout.shape)

    def _from_four_lanes(self, words: Array) -> Complexes:
        words = words.reshape(self.radars, self.chirps, self.samples, 2, 4)[..., : self.receivers]
        words = np.moveaxis(words, -1, 1)  # [radars, receivers, chirps, samples, I or Q]
        values = np.empty(words.shape[:-1], np.complex64)
        values.real, values.imag = words[..., 0], words[..., 1]
        return values

    def _from_two_lanes(self, words: Array) -> Complexes:
        words = words.reshape(self.radars, self.chirps, self.receivers, self.samples // 2, 2, 2)
        words = words.swapaxes(1, 2)  # [radars, receivers, chirps, pairs, I or Q, sample of pair]
        values = np.empty((*words.shape[:3], self.samples), np.complex64)
        for sample in (0, 1):
            values.real[..., sample::2] = words[..., 0, sample]
            values.imag[..., sample::2] = words[..., 1, sample]
        return values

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
            if not self._frames:
                self._check_first_frame(bytes(self._pending[:size]))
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

    def _check_first_frame(self, data: bytes) -> None:
        frame = self._frame
        found = _numbers_of(data)
        if found and found != frame.numbers:
            cause = f"its samples are in {found}, not {frame.numbers}"
            fix = f"Set front_end.numbers={found}, and for an AWR1243 or xWR14xx front_end.lanes=4."
            raise InputError(self._source, cause, fix)
        if frame.receivers == 4 and frame.samples >= _MIN_SAMPLES_FOR_SPECTRUM:
            other = replace(frame, lanes=2 if frame.lanes == 4 else 4)
            if _sharpness(other.decode(data)) > _CLEARLY_SHARPER * _sharpness(frame.decode(data)):
                self.warnings.append(
                    f"its echoes are sharper when read as {other.lanes} lanes; "
                    f"check whether it needs front_end.lanes={other.lanes}"
                )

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


def _numbers_of(data: bytes) -> Numbers | None:
    """Samples lie around zero, and read the wrong way around full scale. None if it is unclear."""
    words = np.frombuffer(data, "<i2")
    words = words[words != 0]  # the card fills lost packets and unused lanes with zeros
    if not len(words):
        return None
    as_twos_complement = np.abs(words.astype(np.float32)).mean()
    as_offset_binary = 2**15 - as_twos_complement
    if as_offset_binary < _CLEARLY_SMALLER * as_twos_complement:
        return "offset-binary"
    return "twos-complement" if as_twos_complement < _CLEARLY_SMALLER * as_offset_binary else None


def _sharpness(frame: Complexes) -> float:
    """The range spectrum's mean over its geometric mean. Samples out of order smear every echo."""
    first_chirps = frame[:, :4] * np.hanning(frame.shape[-1])
    powers = (np.abs(np.fft.fft(first_chirps)) ** 2).mean(axis=(0, 1))
    powers += 1  # samples are whole numbers, so less than this is rounding
    return float(powers.mean() / np.exp(np.log(powers).mean()))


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
        name = name or "text"  # a MATLAB file starts with text too
    elif head.startswith(_STREAM_MARK.encode()):
        name = "the joint stream of several radars"
    if name:
        cause = f"expected a radar's raw ADC data, found {name}"
        raise InputError(source, cause, f"Give the {FILE_NAME} that the DCA1000 wrote.")
