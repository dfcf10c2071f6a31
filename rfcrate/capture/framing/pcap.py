"""The pcap container: UDP payloads out of it, and live datagrams into it."""

from __future__ import annotations

import re
import struct
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from rfcrate.capture.framing.binary import Framer

FILE_HEADER_BYTES = 24
RECORD_HEADER_BYTES = 16
IP_AND_UDP_BYTES = 28
MAX_RECORD_BYTES = 262_144  # tcpdump's own limit
WRAP_US = 2**32 * 10**6  # pcap counts whole seconds in 32 bits
TRAILER_SIZES = (0, 4)  # after a payload: nothing, or the link layer's checksum
NEXMON_PORT = 5500
HOW_TO_CAPTURE = f"Capture with: tcpdump -i wlan0 -w OUT dst port {NEXMON_PORT}"

# By a file's first four bytes: its byte order, and its clock's ticks in a microsecond.
MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1),
    b"\xa1\xb2\xc3\xd4": (">", 1),
    b"\x4d\x3c\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\x3c\x4d": (">", 1000),
}
# By link type: loopback, Ethernet, raw IP (twice), and the two that `tcpdump -i any` writes.
LINK_HEADER_BYTES = {0: 4, 1: 14, 101: 0, 228: 0, 113: 16, 276: 20}

MAGIC_BYTES = 4  # how much of a payload it takes to tell whether it may be CSI
SIGNATURE_BYTES = IP_AND_UDP_BYTES + MAGIC_BYTES
# A stream that was joined midway has no file header, so it takes a strict pattern to recognise:
# Ethernet's type for IPv4 (0x0800), UDP (0x11), and then a radio's usual port and its magic number.
STREAM_SIGNATURE = re.compile(
    rb"\x08\x00\x45.{8}\x11.{12}"
    rb"(?:\x15\x7c.{4}\x11\x11"  # Nexmon, to 5500
    rb"|\x13\x89.{4}SC"  # ESPectre, to 5001
    rb"|\x13\x8d.{4}\x01\x00)",  # RuView, to 5005
    re.DOTALL,
)
STREAM_SIGNATURE_BYTES = 2 + IP_AND_UDP_BYTES + 2
_BROADCAST = b"\xff" * 4
_UNKNOWN_SENDER = _BROADCAST + NEXMON_PORT.to_bytes(2, "big")
_ADDRESS, _PORT = slice(12, 16), slice(20, 22)  # the sender's, from the start of the IPv4 header


@dataclass(slots=True)  # quicker to make than a named tuple
class Datagram:
    time_us: int  # of its arrival, since the epoch
    sender: bytes  # an IPv4 address and a port
    payload: bytes  # with whatever the link layer put after it, such as a checksum


class Place(NamedTuple):
    """Where a record that holds a datagram lies in a buffer."""

    start: int
    ip: int  # where its IPv4 header starts
    end: int

    def datagram(self, buffer: bytes) -> Datagram:
        """Without its time. It ends where its UDP header says, as pcapng puts options after it."""
        udp = self.ip + IP_AND_UDP_BYTES - 8
        (udp_bytes,) = struct.unpack_from(">4xH", buffer, udp)
        return read_datagram(buffer[self.ip : min(udp + udp_bytes, self.end)], time_us=0)


def read_datagram(ip: bytes, time_us: int) -> Datagram:
    """From the bytes of an IPv4 packet that match a `signature`."""
    return Datagram(time_us, ip[_ADDRESS] + ip[_PORT], ip[IP_AND_UDP_BYTES:])


def signature(magic: bytes) -> re.Pattern[bytes]:
    """An IPv4 header (0x45) whose protocol is UDP (0x11), the UDP header, then `magic`.

    `magic` is a pattern that matches MAGIC_BYTES bytes.
    """
    return re.compile(rb"\x45(?=.{8}\x11.{18}(?:" + magic + b"))", re.DOTALL)


def datagram_stream_header() -> bytes:
    """What comes before the first framed datagram, so that the stream is a pcap file."""
    magic, version, ethernet = 0xA1B2C3D4, (2, 4), 1
    return struct.pack("<IHH8xII", magic, *version, MAX_RECORD_BYTES, ethernet)


def frame_datagram(payload: bytes, time_s: float, sender: bytes = _UNKNOWN_SENDER) -> bytes:
    """A UDP payload as a pcap record, stamped with `time_s` since the epoch.

    `sender` is an IPv4 address and a port, in six bytes.
    """
    payload = payload[: 0xFFFF - IP_AND_UDP_BYTES]  # IPv4 states its length in 16 bits
    # A socket gives only the payload and its sender. The rest of the headers is made up.
    ethernet = b"\xff" * 6 + b"NEXMON" + b"\x08\x00"  # to, from, IPv4
    ip_bytes, time_to_live, udp_protocol = IP_AND_UDP_BYTES + len(payload), 1, 17
    addresses = sender[:4] + _BROADCAST
    ip = struct.pack(">BxH4xBB2x8s", 0x45, ip_bytes, time_to_live, udp_protocol, addresses)
    udp = struct.pack(">2sHH2x", sender[4:], NEXMON_PORT, 8 + len(payload))
    frame = ethernet + ip + udp + payload
    seconds, microseconds = divmod(round(1e6 * time_s), 10**6)
    return struct.pack("<4I", seconds, microseconds, len(frame), len(frame)) + frame


def split_file_header(data: bytes) -> tuple[bytes, bytes]:
    """A stream's file header and what follows it. One joined midway gets the usual header."""
    if data[:4] in MAGICS and len(data) >= FILE_HEADER_BYTES:
        return data[:FILE_HEADER_BYTES], data[FILE_HEADER_BYTES:]
    return datagram_stream_header(), data


def link_type(file_header: bytes) -> int:
    order, _ = MAGICS[file_header[:4]]
    (field,) = struct.unpack_from(order + "I", file_header, 20)
    return field & 0xFFFF  # the upper bits say whether frames end in a checksum


class PcapFramer(Framer):
    """Frames what follows `file_header`. Its CSI records are datagrams that start with `magic`."""

    length_bytes = RECORD_HEADER_BYTES
    suffix = ".pcap"

    def __init__(self, skipped: Counter[str], file_header: bytes, magic: bytes) -> None:
        super().__init__(skipped)
        self.file_header = file_header
        self._signature = signature(magic)
        order, self._ticks_per_us = MAGICS[file_header[:4]]
        self._magic = file_header[:4]
        self._read_header = struct.Struct(order + "4I").unpack_from
        self._ip_offset = RECORD_HEADER_BYTES + LINK_HEADER_BYTES[link_type(file_header)]

    def datagrams(self, data: bytes, final: bool) -> list[Datagram]:
        """The datagram of each newly whole record."""
        buffer, starts = self.split(data, final)
        datagrams = []
        for start in starts:
            seconds, ticks, stored_bytes, _ = self._read_header(buffer, start)
            time_us = seconds * 10**6 + ticks // self._ticks_per_us
            ip = buffer[start + self._ip_offset : start + RECORD_HEADER_BYTES + stored_bytes]
            datagrams.append(read_datagram(ip, time_us))
        return datagrams

    def locate(self, buffer: bytes) -> list[Place]:
        """The place of each datagram that is all there, in bytes that may begin anywhere."""
        records = self.signatures(buffer)
        return [
            Place(start, start + self._ip_offset, end)
            for start, end in records
            if end <= len(buffer)
        ]

    def signatures(self, buffer: bytes) -> list[tuple[int, int]]:
        found = []
        for match in self._signature.finditer(buffer, self._ip_offset):
            start = match.start() - self._ip_offset
            length = self._length(buffer, start)
            if length is not None and length >= self._ip_offset + SIGNATURE_BYTES:
                found.append((start, start + length))
        return found

    def first_undecided(self, buffer: bytes, position: int) -> int:
        return max(position, len(buffer) - self._ip_offset - SIGNATURE_BYTES + 1)

    def other_length(self, buffer: bytes, position: int) -> int | None:
        if buffer.startswith(self._magic, position):  # joined files, or a new connection
            return FILE_HEADER_BYTES
        return self._length(buffer, position)

    def _length(self, buffer: bytes, start: int) -> int | None:
        """The length of the record at `start` with its header; None if that is not plausible."""
        _, ticks, stored_bytes, original_bytes = self._read_header(buffer, start)
        if ticks > 10**6 * self._ticks_per_us:  # the fraction of a second is over a second
            return None
        if not 0 < stored_bytes <= original_bytes <= MAX_RECORD_BYTES:
            return None
        return RECORD_HEADER_BYTES + stored_bytes
