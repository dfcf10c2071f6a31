"""Just enough of protobuf to look into an ONNX model on a device that has no onnx package."""

from __future__ import annotations

from collections.abc import Iterator

# A field starts with a tag: (field number << 3) | wire type. The wire type gives the value's size.
VARINT, BYTES = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}  # in bytes, by wire type


def fields(data: bytes, at: int, end: int) -> Iterator[tuple[int, int, int, int]]:
    """(number, wire type, start of value, end of value) for each field of one message."""
    while at < end:
        tag, value_start = varint(data, at)
        wire_type = tag & 7
        if wire_type == VARINT:
            at = varint(data, value_start)[1]
        elif wire_type == BYTES:
            size, value_start = varint(data, value_start)
            at = value_start + size
        elif wire_type in _FIXED_SIZES:
            at = value_start + _FIXED_SIZES[wire_type]
        else:
            raise ValueError("unknown wire type")
        # Field numbers start at 1. Protobuf would cut a longer tag to 32 bits, and so read another
        # field than the one that is reported here.
        if at > end or not 8 <= tag < 2**32:
            raise ValueError("malformed field")
        yield tag >> 3, wire_type, value_start, at


def bytes_header(number: int, size: int) -> bytes:
    """What goes before `size` bytes to make them the field `number`, which is below 16."""
    header = [number << 3 | BYTES]
    while size >= 0x80:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*header, size])


def varint(data: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and where it ends. Each byte has 7 bits, and a top bit if more follow."""
    if data[at] < 0x80:
        return data[at], at + 1
    value = 0
    for step in range(10):
        value |= (data[at + step] & 0x7F) << (7 * step)
        if data[at + step] < 0x80:
            return value, at + step + 1
    raise ValueError("endless number")
