"""The pcapng container, which Wireshark and dumpcap write: UDP datagrams out of it.

A file is a row of blocks, each a u32 type, a u32 length, a body, and the length again. A section
header sets the byte order. Interface descriptions follow it, each with a link type and a clock, and
a packet names its interface by its place among them.
"""

from __future__ import annotations

import re
import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from rfcrate.capture.framing import pcap
from rfcrate.capture.parser import CUT, DAMAGED, NOT_CSI, UNSUPPORTED

SIGNATURE = re.compile(rb"\n\r\r\n....(?:M<\+\x1a|\x1a\+<M)", re.DOTALL)  # a section header
SIGNATURE_BYTES = 12
MAX_BLOCK_BYTES = 2 * pcap.MAX_RECORD_BYTES  # a packet and its options; a longer block is damage
MAX_INTERFACES = 256  # of one section

_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_EMPTY_BLOCK_BYTES = 12
_FRAME_OFFSET = {_OLD_PACKET: 28, _SIMPLE_PACKET: 12, _ENHANCED_PACKET: 28}
_DISTANCES_TO_IP = [  # from the start of a block of each type, with each link header
    (kind, offset + link_bytes)
    for kind, offset in _FRAME_OFFSET.items()
    for link_bytes in sorted(set(pcap.LINK_HEADER_BYTES.values()))
]
_END_OF_OPTIONS, _IF_TSRESOL, _IF_TSOFFSET = 0, 9, 14
_NO_LINK_TYPE = 0xFFFF
_ORDER_BY_MARK = {b"M<+\x1a": "<", b"\x1a+<M": ">"}
# Where reading may resume after damage: the type of a block that matters, in either byte order.
_KNOWN_TYPE = re.compile(rb"\n\r\r\n|[\1\2\3\6]\0\0\0|\0\0\0[\1\2\3\6]")


class _Interface(NamedTuple):
    link_type: int
    resolution: int = 6  # a tick is 10 ** -resolution s; with the top bit set, a power of two
    offset_s: int = 0

    def time_us(self, ticks: int) -> int:
        is_binary, exponent = divmod(self.resolution, 0x80)
        ticks_per_s: int = (2 if is_binary else 10) ** exponent
        return (ticks * 10**6 // ticks_per_s + self.offset_s * 10**6) % pcap.WRAP_US


class PcapngFramer:
    """Gives the datagrams that start with `magic`, as `PcapFramer` does."""

    suffix = ".pcapng"

    def __init__(self, skipped: Counter[str], magic: bytes) -> None:
        self._skipped = skipped
        self._signature = pcap.signature(magic)
        self._pending = bytearray()
        self._order = "<"
        self._interfaces: list[_Interface | None] = []  # None where the description is damaged
        self._time_us = 0  # of the latest packet
        self._fault: str | None = None  # why the place was lost, until a block is found again

    @property
    def file_header(self) -> bytes:
        """What the packets from here on need before them to be a file."""
        byte_order_mark, version, unknown_length = 0x1A2B3C4D, (1, 0), -1
        blocks = [self._block(_SECTION, "IHHq", byte_order_mark, *version, unknown_length)]
        for interface in self._interfaces:
            link_type, resolution, offset_s = interface or _Interface(_NO_LINK_TYPE)
            options = (_IF_TSRESOL, 1, resolution, _IF_TSOFFSET, 8, offset_s)
            blocks.append(self._block(_INTERFACE, "H6x HHB3x HHq 4x", link_type, *options))
        return b"".join(blocks)

    def datagrams(self, data: bytes, final: bool) -> list[pcap.Datagram]:
        """The datagram of each newly whole block. `final` says that nothing will follow."""
        self._pending += data
        datagrams = []
        for kind, block in self._whole_blocks(final):
            if kind == _SECTION:
                self._order, self._interfaces = _ORDER_BY_MARK[block[8:12]], []
            elif kind == _INTERFACE:
                self._add_interface(_read_interface(block, self._order))
            elif kind in _FRAME_OFFSET and (datagram := self._read_packet(kind, block)):
                datagrams.append(datagram)
        return datagrams

    def locate(self, buffer: bytes) -> list[pcap.Place]:
        """Each datagram's place in bytes that may begin anywhere in the current section."""
        places = []
        for match in self._signature.finditer(buffer):
            for kind, distance in _DISTANCES_TO_IP:
                start = match.start() - distance
                head = self._head(buffer, start) if start >= 0 else None
                if head and head[0] == kind and _lengths_agree(buffer, start, start + head[1]):
                    places.append(pcap.Place(start, match.start(), start + head[1]))
                    break
        return places

    def _whole_blocks(self, final: bool) -> Iterator[tuple[int, bytes]]:
        """Takes them from the pending bytes. A block is whole if its two lengths agree."""
        buffer, start = self._pending, 0
        while start + _EMPTY_BLOCK_BYTES <= len(buffer):
            kind, length = self._head(buffer, start) or (None, 0)
            end = start + length
            if end > len(buffer) and not final:
                break
            if kind is not None and _lengths_agree(buffer, start, end):
                if self._fault:
                    self._skipped[DAMAGED] += 1
                    self._fault = None
                yield kind, bytes(buffer[start:end])
                start = end
                continue
            if self._fault is None:
                self._fault = CUT if end > len(buffer) else DAMAGED
                if struct.unpack_from(self._order + "I", buffer, start) == (_INTERFACE,):
                    self._add_interface(None)  # so that the later ones keep their numbers
            candidate = _KNOWN_TYPE.search(buffer, start + 1)
            start = candidate.start() if candidate else len(buffer) - 3  # a type may be cut off
        del buffer[:start]
        if final and (buffer or self._fault):
            self._skipped[self._fault or CUT] += 1
            self._pending, self._fault = bytearray(), None

    def _head(self, buffer: bytes | bytearray, start: int) -> tuple[int, int] | None:
        """The type and length of the block at `start`; None if no block can start there."""
        is_section = SIGNATURE.match(buffer, start)
        order = _ORDER_BY_MARK[bytes(buffer[start + 8 : start + 12])] if is_section else self._order
        kind, length = struct.unpack_from(order + "II", buffer, start)
        if length % 4 or not _EMPTY_BLOCK_BYTES <= length <= MAX_BLOCK_BYTES:
            return None
        if kind == _SECTION and not (is_section and length > _EMPTY_BLOCK_BYTES):
            return None
        if self._fault and kind not in (_SECTION, _INTERFACE, *_FRAME_OFFSET):
            return None
        return kind, length

    def _add_interface(self, interface: _Interface | None) -> None:
        if len(self._interfaces) < MAX_INTERFACES:
            self._interfaces.append(interface)

    def _read_packet(self, kind: int, block: bytes) -> pcap.Datagram | None:
        """None, with the reason counted, unless the block holds one of the datagrams."""
        offset = _FRAME_OFFSET[kind]
        room_bytes = len(block) - offset - 4
        if room_bytes < 0:
            return self._skip(DAMAGED)
        ticks = None
        if kind == _SIMPLE_PACKET:  # it has no time, and belongs to the first interface
            number = 0
            frame_bytes = min(struct.unpack_from(self._order + "I", block, 8)[0], room_bytes)
        else:
            fields = "IIII" if kind == _ENHANCED_PACKET else "H2xIII"
            number, high, low, frame_bytes = struct.unpack_from(self._order + fields, block, 8)
            ticks = high << 32 | low
        interface = self._interfaces[number] if number < len(self._interfaces) else None
        if interface is None or frame_bytes > room_bytes:
            return self._skip(DAMAGED)
        if interface.link_type not in pcap.LINK_HEADER_BYTES:
            return self._skip(f"{UNSUPPORTED} link type")
        ip = block[offset + pcap.LINK_HEADER_BYTES[interface.link_type] : offset + frame_bytes]
        if not self._signature.match(ip):
            return self._skip(NOT_CSI)
        if ticks is not None:
            self._time_us = interface.time_us(ticks)
        return pcap.read_datagram(ip, self._time_us)

    def _skip(self, reason: str) -> pcap.Datagram | None:
        self._skipped[reason] += 1
        return None

    def _block(self, kind: int, fields: str, *values: int) -> bytes:
        body = struct.pack(self._order + fields, *values)
        length = struct.pack(self._order + "I", _EMPTY_BLOCK_BYTES + len(body))
        return struct.pack(self._order + "I", kind) + length + body + length


def _lengths_agree(buffer: bytes | bytearray, start: int, end: int) -> bool:
    return end <= len(buffer) and buffer[end - 4 : end] == buffer[start + 4 : start + 8]


def _read_interface(block: bytes, order: str) -> _Interface | None:
    """None if the description is too short for its fields."""
    position, end = 16, len(block) - 4  # of its options
    if position > end:
        return None
    interface = _Interface(*struct.unpack_from(order + "H", block, 8))
    while position < end:
        code, length = struct.unpack_from(order + "HH", block, position)
        position += 4
        if code == _END_OF_OPTIONS:
            break
        if position + length > end:
            return None
        if code == _IF_TSRESOL and length == 1:
            interface = interface._replace(resolution=block[position])
        elif code == _IF_TSOFFSET and length == 8:
            (offset_s,) = struct.unpack_from(order + "q", block, position)
            interface = interface._replace(offset_s=offset_s)
        position += length + -length % 4  # values are padded to whole words
    return interface
