"""PicoScenes' .csi files: frames that hold named segments. All is little-endian.

    frame    u32 length of the rest, u32 magic, u16 version, u8 segments, from version 2 u16 MPDUs;
             the segments; the MPDUs (802.11 frames), from version 2 each after its u32 length
    segment  u32 length of the rest, u8 length of the name, the name, u16 version, the content

Two segments are read. "RxSBasic" starts with a u16 device and u64 microseconds, of which some
devices count only 32 bits. "CSI" is described in picoscenes_csi.py.
"""

from __future__ import annotations

import re
import struct

from rfcrate.capture.parser import DAMAGED, NOT_CSI, SkipError
from rfcrate.capture.wifi.picoscenes_csi import read_csi, unsupported_version
from rfcrate.capture.wifi.whole_records import (
    HeaderFramer,
    Record,
    RecordDecoder,
    transmitter_of,
)

MAX_FRAME_BYTES = 4 * 2**20  # an SDR's frame can hold all of the packet's baseband samples
# The magic and a version. PicoScenes' own packets carry the same magic, with a date after it.
SIGNATURE = re.compile(rb"\x15\x03\x15\x20[\x01-\x0f]\0")
SIGNATURE_BYTES = 6

_LENGTH = struct.Struct("<I")
_FRAME = struct.Struct("<I4xHB")  # length of the rest, version, segments
_SEGMENT = struct.Struct("<IB")  # length of the rest, length of the name
_TIME = struct.Struct("<2xI4x")
_VERSION_BYTES = 2
_MPDU_COUNT_BYTES = {1: 0, 2: 2}  # by the frame's version
_BASIC_VERSIONS = range(1, 6)


class PicoScenesFramer(HeaderFramer):
    header_bytes = _LENGTH.size + SIGNATURE_BYTES

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        found: list[tuple[int, int]] = []
        for match in SIGNATURE.finditer(buffer, _LENGTH.size):
            start = match.start() - _LENGTH.size
            size = _LENGTH.size + _LENGTH.unpack_from(buffer, start)[0]
            is_carried = found and _is_carried(buffer, start, size, *found[-1])
            if _FRAME.size <= size <= MAX_FRAME_BYTES and not is_carried:
                found.append((start, start + size))
        return found


def _is_carried(buffer: bytes, start: int, size: int, outer_start: int, outer_end: int) -> bool:
    """An EchoProbe reply carries the whole frame that the other end received, after its size."""
    is_inside = outer_start + _FRAME.size < start and start + size <= outer_end
    return is_inside and _LENGTH.unpack_from(buffer, start - _LENGTH.size)[0] == size


class PicoScenesDecoder(RecordDecoder):
    title = "PicoScenes"
    advice = (
        "Record for longer, with an Intel 5300, AX200 or AX210, a QCA9300 or a USRP. What is "
        "unsupported can be parsed with PicoScenes' own toolbox and given as an array."
    )
    framer = PicoScenesFramer
    suffix = ".csi"

    def read_record(self, buffer: bytes, start: int) -> Record:
        rest_bytes, version, count = _FRAME.unpack_from(buffer, start)
        if version not in _MPDU_COUNT_BYTES:
            raise unsupported_version("frame", version)
        end = start + _LENGTH.size + rest_bytes
        first_segment = start + _FRAME.size + _MPDU_COUNT_BYTES[version]
        segments, mpdu_start = _read_segments(buffer, first_segment, end, count)
        if b"CSI" not in segments or b"RxSBasic" not in segments:
            raise SkipError(NOT_CSI)
        mac = _transmitter(buffer, mpdu_start, end, has_length=version > 1)
        time_us = _time_us(*segments[b"RxSBasic"])
        return Record(mac, time_us, *read_csi(*segments[b"CSI"]))


def _read_segments(
    buffer: bytes, position: int, end: int, count: int
) -> tuple[dict[bytes, tuple[int, bytes]], int]:
    """The version and content of each segment by its name, and the offset after the last."""
    segments = {}
    for _ in range(count):
        name_start = position + _SEGMENT.size
        if name_start > end:
            raise SkipError(DAMAGED)
        rest_bytes, name_bytes = _SEGMENT.unpack_from(buffer, position)
        name_end = name_start + name_bytes
        content_start = name_end + _VERSION_BYTES
        position += _LENGTH.size + rest_bytes
        if not content_start <= position <= end:
            raise SkipError(DAMAGED)
        version = int.from_bytes(buffer[name_end:content_start], "little")
        segments[buffer[name_start:name_end]] = version, buffer[content_start:position]
    return segments, position


def _transmitter(buffer: bytes, start: int, end: int, has_length: bool) -> str:
    """That of the first MPDU. A null data packet has none."""
    if has_length and start + _LENGTH.size <= end:
        (mpdu_bytes,) = _LENGTH.unpack_from(buffer, start)
        start += _LENGTH.size
        end = min(end, start + mpdu_bytes)
    return transmitter_of(buffer, start, end)


def _time_us(version: int, basic: bytes) -> int:
    if version not in _BASIC_VERSIONS:
        raise unsupported_version("RxSBasic segment", version)
    if len(basic) < _TIME.size:
        raise SkipError(DAMAGED)
    time_us: int = _TIME.unpack_from(basic)[0]
    return time_us
