"""Just enough of protobuf to look into an ONNX model on a device that has no onnx package."""

from __future__ import annotations

from collections.abc import Iterator

VARINT, BYTES, _FIXED_SIZES = 0, 2, {1: 8, 5: 4}


def fields(data: bytes, at: int, end: int) -> Iterator[tuple[int, int, int, int]]:
    """(number, wire type, start of value, end of value) for each field of one message."""
    while at < end:
        tag, first = _varint(data, at)
        wire_type = tag & 7
        if wire_type == VARINT:
            at = _varint(data, first)[1]
        elif wire_type == BYTES:
            size, first = _varint(data, first)
            at = first + size
        elif wire_type in _FIXED_SIZES:
            at = first + _FIXED_SIZES[wire_type]
        else:
            raise ValueError("unknown wire type")
        if at > end or not 8 <= tag < 2**32:  # protobuf would read a longer tag as another field
            raise ValueError("malformed field")
        yield tag >> 3, wire_type, first, at


def bytes_header(number: int, size: int) -> bytes:
    """What goes before `size` bytes to make them the field `number`, which is below 16."""
    header = [number << 3 | BYTES]
    while size >= 0x80:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*header, size])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    if data[at] < 0x80:
        return data[at], at + 1
    value = 0
    for step in range(10):
        value |= (data[at + step] & 0x7F) << (7 * step)
        if data[at + step] < 0x80:
            return value, at + step + 1
    raise ValueError("endless number")
